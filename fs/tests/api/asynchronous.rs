//! The async volume does what the blocking one does, with flash calls that really wait.

use embedded_io_async::{Read, Seek, SeekFrom, Write};
use norlog::{Config, Keys, LogOptions, Records, Transaction, asynch};
use norlog_sim::{Flash, block_on};

use crate::contents::Inspect;
use crate::files::CREATE;
use crate::random::noise;
use crate::rig::{KIB, Outcome, Rig};

/// One script of calls to every face, with `.await` after each or with nothing.
macro_rules! script {
    ($volume:ident $($wait:tt)*) => {{
        let log = $volume.create_log("log", LogOptions::new(2000))$($wait)*?;
        $volume.create_dir("dir")$($wait)*?;
        let mut buffer = [0; 5000];
        for round in 0..60 {
            let (key, data) = ([round as u8 % 8], noise(round, 5000));
            $volume.put(&key, &data[..100])$($wait)*?;
            assert_eq!($volume.get(&key, &mut buffer)$($wait)*?, Some(100));
            assert_eq!($volume.next_key(&mut Keys::prefix(&key))$($wait)*?, Some(&key[..]));
            $volume.append_at(log, round, &data[..40])$($wait)*?;
            assert_eq!($volume.seq_at_time(log, round)$($wait)*?, round);
            $volume.next_record(&mut Records::newest_first(log), &mut buffer)$($wait)*?;
            assert_eq!(buffer[..40], data[..40]);
            $volume.write_file("new", &data)$($wait)*?;
            $volume.commit(Transaction::new().rename("new", "dir/f").delete(&[3]))$($wait)*?;
            $volume.read_file("dir/f", &mut buffer)$($wait)*?;
            assert!(buffer[..] == data);
            $volume.maintain()$($wait)*?;
        }
        Outcome::Ok(())
    }};
}

fn waiting_flash() -> Flash {
    let flash = Flash::new(64 * KIB);
    flash.set_pending(true);
    flash
}

#[test]
fn the_same_calls_give_the_same_image() -> Outcome {
    let (first, second) = (Flash::new(64 * KIB), waiting_flash());
    let mut volume = norlog::mount_or_format(first.clone(), Config::new())?;
    script!(volume)?;
    block_on(async {
        let mut volume = asynch::mount_or_format(second.clone(), Config::new()).await?;
        script!(volume.await)
    })?;
    assert!(first.to_bytes() == second.to_bytes());
    assert_eq!(first.stats(), second.stats());
    Ok(())
}

#[test]
fn an_open_file_has_the_async_io_traits() {
    async fn patch<T: Read + Write + Seek>(mut io: T, data: &[u8]) -> Result<(), T::Error> {
        io.write_all(data).await?;
        io.seek(SeekFrom::End(-4)).await?;
        let mut end = [0; 4];
        io.read_exact(&mut end).await.unwrap();
        io.rewind().await?;
        io.write_all(&end).await?;
        io.flush().await
    }

    let (flash, mut data) = (waiting_flash(), noise(1, 9000));
    block_on(async {
        let mut volume = asynch::Volume::new(flash.clone(), Config::new());
        volume.mount_or_format().await?;
        let mut file = volume.open("f", CREATE.read()).await?;
        patch(volume.file(&mut file), &data).await
    })
    .unwrap();
    data.copy_within(8996.., 0);
    assert!(Rig::mount(&flash, Config::new()).content("f") == data);
}
