//! The async driver: the same traffic as the blocking one, and futures dropped at every await.

use embedded_hal::spi::{ErrorType, Operation};
use embedded_hal_async::spi::SpiDevice;
use embedded_storage_async::nor_flash::MultiwriteNorFlash;
use norlog_sim::{Chip, Delay, block_on, poll_then_drop};
use norlog_w25::asynch::W25;
use norlog_w25::{Erase, Error, Part, ReadMode, StatusLock};

use crate::bench::*;

type Quad = W25<Wide<4, 4>, Delay>;
type Outcome = Result<(), Error<norlog_sim::Error>>;

#[test]
fn both_flavours_send_the_same_instructions() {
    async fn exercise(mut flash: impl MultiwriteNorFlash) {
        flash.write(200, &pattern(100)).await.unwrap();
        flash.read(0, &mut [0; 9]).await.unwrap();
        flash.erase(0, 36 * KIB).await.unwrap();
    }
    for (sim, _) in PARTS {
        let (blocking, asynch) = (Bench::new(sim), Bench::new(sim));
        let mut flash = blocking.named();
        flash.write(200, &pattern(100)).unwrap();
        flash.read(0, &mut [0; 9]).unwrap();
        flash.erase(0, 36 * KIB).unwrap();
        block_on(exercise(asynch.asynch()));
        assert_eq!(
            (blocking.take_trace(), blocking.now()),
            (asynch.take_trace(), asynch.now())
        );
    }
}

/// Drops `call` at each await in turn, after `prepare`. The chip must then still work, whichever
/// call comes first, and agree with the driver about protection.
fn drop_everywhere(
    (sim, part): (Sim, &'static Part),
    prepare: impl AsyncFn(&mut Quad) -> Outcome,
    call: impl AsyncFn(&mut Quad) -> Outcome,
) {
    const KEPT: u32 = MIB;
    for polls in 1.. {
        let mut finished = false;
        for read_first in [false, true] {
            let chip = Bench::new(sim);
            chip.set_status([0, 2, 0]);
            let mut flash = block_on(W25::new(Wide(chip.spi()), chip.delay(), part)).unwrap();
            block_on(flash.write(KEPT, b"kept")).unwrap();
            block_on(prepare(&mut flash)).unwrap();
            finished = poll_then_drop(polls, call(&mut flash))
                .map(Result::unwrap)
                .is_some();
            block_on(async {
                let mut text = [0; 5];
                if read_first {
                    flash.read(KEPT, &mut text).await.unwrap();
                    assert_eq!(&text, b"kept\xFF");
                }
                flash.write(KEPT + 4, b"!").await.unwrap();
                flash.read(KEPT, &mut text).await.unwrap();
                assert_eq!(&text, b"kept!");
                flash.resume_erase().await.unwrap();
                let protected = flash.write(0, &[0]).await == Err(Error::Protected);
                assert_eq!(protected, chip.protected_range().contains(&0));
            });
            assert_eq!((chip.status()[0] & 3, chip.take_refusals()), (0, vec![]));
        }
        if finished {
            assert!(polls > 2, "the call must have awaited");
            return;
        }
    }
}

const BV: (Sim, &Part) = (Sim::W25Q16BV, &Part::W25Q16BV);
const JV: (Sim, &Part) = (Sim::W25Q32JV, &Part::W25Q32JV);

async fn nothing(_: &mut Quad) -> Outcome {
    Ok(())
}

#[test]
fn a_write_or_erase_may_be_dropped_at_any_await() {
    drop_everywhere(BV, nothing, async |f| f.write(250, &pattern(300)).await);
    drop_everywhere(BV, nothing, async |f| f.erase(28 * KIB, 128 * KIB).await);
    drop_everywhere(
        BV,
        async |f| f.write(0, &[0; 9]).await,
        async |f| f.overwrite(1, b"new", &mut [0; 4096]).await,
    );
}

#[test]
fn a_status_write_may_be_dropped_at_any_await() {
    drop_everywhere(BV, nothing, async |f| {
        f.set_protected_range(0..4096, NonVolatile).await
    });
    drop_everywhere(JV, nothing, async |f| {
        f.set_protected_range(0..4096, Volatile).await
    });
    drop_everywhere(BV, nothing, async |f| {
        f.set_quad_enable(false, NonVolatile).await
    });
    drop_everywhere(BV, nothing, async |f| {
        f.set_status_lock(StatusLock::UntilPowerCycle).await
    });
    drop_everywhere(JV, nothing, async |f| f.unlock_blocks().await);
}

#[test]
fn suspend_and_resume_may_be_dropped_at_any_await() {
    drop_everywhere(BV, nothing, async |f| {
        f.start_erase(Erase::Sector, 0).await?;
        f.suspend_erase().await?;
        f.resume_erase().await
    });
}

#[test]
fn power_down_waking_and_restart_may_be_dropped_at_any_await() {
    drop_everywhere(BV, nothing, async |f| {
        f.power_down().await?;
        f.unique_id().await?;
        f.power_down().await?;
        f.restart().await
    });
}

#[test]
fn continuous_reads_may_be_dropped_at_any_await() {
    drop_everywhere(
        BV,
        async |f| f.set_continuous_read(true).await,
        async |f| {
            f.read(0, &mut [0; 4]).await?;
            f.read(4, &mut [0; 4]).await?;
            f.read_with(ReadMode::DualIo, 0, &mut [0; 4]).await?;
            f.read(0, &mut [0; 4]).await?;
            f.set_continuous_read(false).await
        },
    );
}

/// An `SpiDevice` that, like the common ones, leaves the chip selected when a transaction is dropped.
struct StaysSelected {
    chip: Chip,
    clocked: Vec<u8>,
}

impl ErrorType for StaysSelected {
    type Error = norlog_sim::Error;
}

impl SpiDevice for StaysSelected {
    async fn transaction(
        &mut self,
        operations: &mut [Operation<'_, u8>],
    ) -> Result<(), Self::Error> {
        let mut reply = None;
        for operation in operations {
            match operation {
                Operation::Write(bytes) => self.clocked.extend_from_slice(bytes),
                Operation::Read(buffer) => reply = Some(buffer),
                other => panic!("unexpected {other:?}"),
            }
        }
        embedded_hal_async::delay::DelayNs::delay_ns(&mut self.chip.delay(), 1).await;
        let clocked = std::mem::take(&mut self.clocked);
        let mut operations = vec![Operation::Write(&clocked)];
        operations.extend(reply.map(|buffer| Operation::Read(buffer)));
        embedded_hal::spi::SpiDevice::transaction(&mut self.chip, &mut operations)
    }
}

#[test]
fn the_instruction_after_a_dropped_transfer_is_not_programmed_as_data() {
    for polls in 1.. {
        let chip = Bench::new(Sim::W25X16);
        let spi = StaysSelected {
            chip: chip.spi(),
            clocked: vec![],
        };
        let mut flash = block_on(W25::detect(spi, chip.delay())).unwrap();
        let finished = poll_then_drop(polls, flash.write(0, b"ab")).is_some();
        let mut text = [0; 4];
        block_on(flash.read(0, &mut text)).unwrap();
        assert!([*b"ab\xFF\xFF", [0xFF; 4]].contains(&text), "{text:?}");
        if finished {
            break;
        }
    }
}
