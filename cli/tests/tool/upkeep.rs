//! `grow` and `wipe`.

use crate::{Bench, noise};

fn holds(bench: &Bench, bytes: &[u8]) -> bool {
    let image = bench.read("img");
    image.windows(bytes.len()).any(|window| window == bytes)
}

#[test]
fn a_grown_image_has_its_content_and_more_room() {
    let bench = Bench::new();
    bench.ok("format img --size 64K --write-size 8 --erase-size 2K");
    bench.ok("set img serial A-1042");
    bench.write("large", noise(1, 100_000));
    bench.run("put img large /large").exits(1);
    bench.ok("grow img --to 256K");
    assert_eq!(bench.read("img").len(), 256 << 10);
    bench.ok("put img large /large");
    assert_eq!(bench.ok("get img serial"), "A-1042");

    let grown = bench.read("img");
    bench.ok("grow img --to 256K");
    assert!(bench.read("img") == grown);
    bench.refuses(
        "grow img --to 64K",
        "has 256 KiB, and cannot shrink to 64 KiB",
    );
    bench.refuses("grow img --to 257K", "misaligned");
    bench.refuses("grow img --to 64M", "too large");
}

#[test]
fn a_partition_grows_over_an_older_volume_and_no_further() {
    let bench = Bench::new();
    bench.ok("format img --chip W25X20CL --offset 64K --size 128K");
    for round in 0..12 {
        bench.write("large", noise(round, 30_000));
        bench.ok("put img large /ghost --offset 64K");
    }
    bench.ok("format small --size 32K");
    bench.ok("set small serial A-1042");
    let (mut image, firmware) = (bench.read("img"), noise(99, 64 << 10));
    image[..64 << 10].copy_from_slice(&firmware);
    image[64 << 10..96 << 10].copy_from_slice(&bench.read("small"));
    image[192 << 10..].copy_from_slice(&firmware);
    bench.write("img", image);

    bench.ok("grow img --offset 64K --to 128K");
    assert_eq!(bench.ok("get img serial --offset 64K"), "A-1042");
    assert_eq!(bench.ok("ls img --offset 64K"), "");
    let image = bench.read("img");
    assert!(image[..64 << 10] == firmware && image[192 << 10..] == firmware);
}

#[test]
fn a_cut_growth_is_finished_by_the_next() {
    let bench = Bench::formatted("32K");
    bench.ok("set img serial A-1042");
    let small = bench.read("img");
    for nth in 1.. {
        bench.write("img", &small);
        if bench
            .run(&format!("grow img --to 40K --cut-at {nth}"))
            .code()
            != 3
        {
            assert!(nth > 10);
            break;
        }
        bench.ok("grow img --to 40K");
        assert_eq!(bench.ok("get img serial"), "A-1042");
        bench.ok("check img --size 40K");
    }
}

#[test]
fn a_wiped_image_has_no_old_password() {
    let bench = Bench::formatted("64K");
    bench.ok("set img wifi/password old-secret");
    bench.ok("set img wifi/password new-secret");
    bench.ok("set img forgotten-key 1");
    bench.ok("del img forgotten-key");
    assert!(holds(&bench, b"old-secret") && holds(&bench, b"forgotten"));
    bench.ok("wipe img");
    assert!(!holds(&bench, b"old-secret") && !holds(&bench, b"forgotten"));
    assert_eq!(bench.ok("get img wifi/password"), "new-secret");
}
