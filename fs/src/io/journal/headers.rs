//! Reading the header of a journal sector.

use super::Journal;
use crate::bytes::{Reader, copy};
use crate::error::{Fault, Res, intact};
use crate::format::frame::{CHECK_LEN, Seed};
use crate::format::geometry::{Addr, Geometry, Sector};
use crate::format::header::{
    HEADER_LEN, Header, LABEL_LEN, Label, PROBE_LEN, SEQUENCE_LEN, Sequence, probe,
};
use crate::format::span::Span;
use crate::io::medium::ReadMedium;

impl<F: ReadMedium, const RAM: usize> Journal<F, RAM> {
    /// The sequence number, if `sector` is or was a journal sector.
    pub(crate) async fn sequence(&mut self, sector: Sector) -> Option<Sequence> {
        let (at, mut bytes) = (self.geometry().start(sector), [0; SEQUENCE_LEN]);
        copy(&mut bytes, self.device().confirmed(at, SEQUENCE_LEN).await);
        Sequence::decode(&mut bytes)
    }

    /// Reads one of a header's frames, which is `Damaged` if it cannot be read.
    async fn read_part(&mut self, at: Addr, seed: Seed, content: &mut [u8]) -> Res {
        let frame = Span::new(at, (content.len() + CHECK_LEN) as u32);
        intact(self.device().read_structure(frame, seed, content).await)?.ok_or(Fault::Damaged)
    }

    /// The sequence number of a sector that must have one.
    pub(super) async fn known_sequence(&mut self, sector: Sector) -> Res<Sequence> {
        let (at, mut bytes) = (self.geometry().start(sector), [0; SEQUENCE_LEN - CHECK_LEN]);
        self.read_part(at, Seed::SEQUENCE, &mut bytes).await?;
        Ok(Sequence(Reader(&bytes).take(4)))
    }

    /// The header of a sector that must have one. Its label is not looked at.
    pub(super) async fn read_header(&mut self, sector: Sector) -> Res<Header> {
        let (geometry, sequence) = (self.geometry(), self.known_sequence(sector).await?);
        let (at, mut body) = (
            geometry.start(sector),
            [0; HEADER_LEN - PROBE_LEN - CHECK_LEN],
        );
        self.read_part(at + PROBE_LEN as u32, Seed::header(sequence.0), &mut body)
            .await?;
        Header::decode(&body, sequence, geometry).ok_or(Fault::Damaged)
    }

    /// Fails unless a sector has a label that lets this mount go on. Says whether it is for a longer volume, as that
    /// of a growth is which a cut has left unsealed.
    pub(super) async fn read_label(&mut self, sector: Sector) -> Res<bool> {
        let (at, mut bytes) = (self.geometry().start(sector), [0; LABEL_LEN - CHECK_LEN]);
        self.read_part(at + SEQUENCE_LEN as u32, Seed::LABEL, &mut bytes)
            .await?;
        let label = Label::decode(&bytes, Sequence::NONE).ok_or(Fault::Damaged)?;
        match self.admit(at, label) {
            Err(Fault::OtherGeometry) if label.extends(self.geometry(), at) => Ok(true),
            admitted => admitted.map(|()| false),
        }
    }

    /// The label at `at`, if one reading finds one.
    pub(super) async fn glimpse_label(&mut self, at: Addr) -> Option<Label> {
        probe(self.device().peek(at, PROBE_LEN).await)
    }

    /// Calls `each` with the labels that lie where they say, whatever their geometry. A bad read could hide one, so it
    /// may get each twice.
    pub(super) async fn each_label(&mut self, mut each: impl FnMut(Label)) {
        for _ in 0..2 {
            for at in self.geometry().label_places() {
                let label = self.glimpse_label(at).await;
                if let Some(label) = label.filter(|label| label.offset() == at.0) {
                    each(label);
                }
            }
            self.device().outlast_burst().await;
        }
    }

    /// Takes the write and sector sizes from the newest label that is for the whole range, if there is one.
    pub(crate) async fn adopt_units(&mut self) {
        let (mut geometry, mut newest) = (self.geometry(), Sequence::NONE);
        self.each_label(|label| {
            let found = Geometry::new(label.write_size(), label.sector_size(), geometry.size());
            if let Ok(found) = found
                && label.volume_size() == geometry.size()
                && label.sequence > newest
            {
                (geometry, newest) = (found, label.sequence);
            }
        })
        .await;
        self.device().set_geometry(geometry);
    }

    /// Fails if one reading finds a label at `at` that this mount must keep away from.
    pub(super) async fn refuse_foreign(&mut self, at: Addr) -> Res {
        let label = self.glimpse_label(at).await;
        label.map_or(Ok(()), |label| self.admit(at, label))
    }

    fn admit(&mut self, at: Addr, label: Label) -> Res {
        let writable = !self.device().is_read_only();
        label.admit(self.geometry(), at, writable)
    }
}
