//! Ordinary mixed traffic, for tests whose subject is the volume that it runs on.

use embedded_storage::nor_flash::NorFlash;
use norlog::{LogOptions, OpenOptions, Transaction, Volume};

use crate::contents::{Contents, Inspect};
use crate::random::Random;

/// Writes about `traffic` bytes of settings, log records and files, and returns what the volume should
/// then hold. What is live at any time fits 32 KiB.
pub fn churn<F: NorFlash, const RAM: usize>(
    volume: &mut Volume<F, RAM>,
    seed: u64,
    traffic: usize,
) -> Contents {
    let (mut expected, mut random) = (volume.contents(), Random(seed));
    let log = volume.create_log("churn", LogOptions::new(1024)).unwrap();
    let records = expected.logs.entry("churn".into()).or_default();
    let mut written = 0;
    while written < traffic {
        let kind = random.below(20);
        let key = format!("setting {}", random.below(16)).into_bytes();
        let data = random.bytes(0..=if kind == 0 { 3400 } else { 60 });
        written += data.len() + 32;
        // An odd address, for flash that takes only aligned buffers.
        let data = data.get(1..).unwrap_or_default();
        match kind {
            0 | 1 => {
                let path = format!("/file {kind}");
                volume.write_file(&path, data).unwrap();
                expected.files.insert(path, data.into());
            }
            2 => {
                let content = expected.files.entry("/appended".into()).or_default();
                let mut options = OpenOptions::new().create().append();
                if content.len() > 600 {
                    options = options.truncate();
                    content.clear();
                }
                let mut file = volume.open("appended", options).unwrap();
                volume.file(&mut file).write(data).unwrap();
                volume.close(file).unwrap();
                content.extend(data);
            }
            3 => {
                let was_there = expected.keys.remove(&key).is_some();
                assert_eq!(volume.delete(&key).unwrap(), was_there);
            }
            4 => {
                let seq = volume.log_info(log).unwrap().next_seq();
                volume
                    .commit(Transaction::new().put(&key, data).append(log, data))
                    .unwrap();
                records.push((seq, data.into()));
                expected.keys.insert(key, data.into());
            }
            5..12 => records.push((volume.append(log, data).unwrap(), data.into())),
            _ => {
                volume.put(&key, data).unwrap();
                expected.keys.insert(key, data.into());
            }
        }
    }
    let (first, appended) = (volume.log_info(log).unwrap().first_seq(), records.len());
    records.retain(|(seq, _)| *seq >= first);
    assert!(records.len() >= appended.min(4), "the ring lost too much");
    expected
}
