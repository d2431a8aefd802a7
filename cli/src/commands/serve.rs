//! `serve`: an image as a simulated chip behind flashrom's serprog protocol, on loopback only.
//!
//! The image is locked only while a client is connected, and each client sees the file as it is.

use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use norlog_sim::{Chip, Part};
use norlog_w25::{Persistence, W25};

use crate::console::{self, Output};
use crate::host::LockedFile;
use crate::{device, text, units};

#[derive(clap::Args)]
pub struct Serve {
    /// The image file
    #[arg(value_name = "IMG")]
    image: PathBuf,
    /// The part to simulate
    #[arg(long, value_name = "PART", value_parser = device::parse_part)]
    chip: Part,
    /// The port; 0 picks a free one
    #[arg(long, value_name = "N", default_value = "0")]
    port: u16,
    /// Have the W25 driver block-protect this range first, such as 0..256K
    #[arg(long, value_name = "RANGE", value_parser = units::parse_range)]
    protect: Option<Range<u32>>,
}

impl Serve {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let chip = Chip::new(self.chip);
        self.load(&chip)?;
        if let Some(range) = self.protect.clone() {
            W25::detect(chip.clone(), chip.delay())?
                .set_protected_range(range, Persistence::NonVolatile)
                .context("--protect")?;
        }
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, self.port))
            .with_context(|| format!("cannot listen on 127.0.0.1:{}", self.port))?;
        writeln!(out, "listening on {}", listener.local_addr()?)?;
        out.flush()?;
        loop {
            match listener.accept() {
                Ok((client, _)) => self.serve(&chip, client)?,
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => return Err(error).context("cannot accept a client"),
            }
        }
    }

    fn load(&self, chip: &Chip) -> Result<LockedFile> {
        let load = || {
            let file = LockedFile::open(&self.image)?;
            let content = file.read()?;
            ensure!(
                content.len() == self.chip.capacity(),
                "the image has a size of {}, and a {} holds {}",
                units::size(content.len() as u64),
                self.chip.name(),
                units::size(self.chip.capacity() as u64)
            );
            chip.flash().load(&content);
            Ok(file)
        };
        load().with_context(|| text::path(&self.image))
    }

    /// A client's failure is only noted. A failure to save ends the command, as writes that the
    /// client saw succeed are lost.
    fn serve(&self, chip: &Chip, client: TcpStream) -> Result<()> {
        let mut file = self.load(chip)?;
        let mut saved = Ok(());
        let served = client.set_nodelay(true).and_then(|()| {
            norlog_sim::serve_serprog(chip, client, |flash| {
                saved = file.replace(&flash.to_bytes());
                saved.as_ref().map_err(|_| io::ErrorKind::Other)?;
                Ok(())
            })
        });
        saved.with_context(|| format!("{}: cannot save", text::path(&self.image)))?;
        if let Err(error) = served {
            console::note(format!("the client broke off: {error}"));
        }
        console::note(format!("the client left; {}", protection(chip)));
        Ok(())
    }
}

/// What firmware would find protected. It asks a copy, to leave the chip as the client left it.
fn protection(chip: &Chip) -> String {
    let copy = chip.fork();
    match W25::detect(copy.clone(), copy.delay()).and_then(|mut driver| driver.protected_range()) {
        Ok(Range { start, end }) => format!("the driver finds {start:#x}..{end:#x} protected"),
        Err(error) => format!("the driver cannot read the protection: {error}"),
    }
}
