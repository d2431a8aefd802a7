//! The file commands, `pack` and `unpack`.

use std::path::Path;

use crate::{Bench, noise, tree};

#[test]
fn files_and_directories_behave_as_in_a_shell() {
    let bench = Bench::formatted("256K");
    bench.write("big", noise(1, 20_000));
    bench.ok("mkdir img /www/img -p");
    bench.ok("put img big /www/app.bin");
    bench.feed("put img - note", b"hello").exits(0);
    assert_eq!(
        bench.run("cat img www/app.bin").output.stdout,
        noise(1, 20_000)
    );
    assert_eq!(bench.ok("ls img"), "note\nwww\n");
    assert_eq!(
        bench.ok("ls img /www -l"),
        "file      20000  app.bin\ndir           -  img\n"
    );
    assert_eq!(bench.ok("ls img note"), "note\n");

    bench.ok("mv img note www/img");
    assert_eq!(
        bench.ok("ls img -R"),
        "www\nwww/app.bin\nwww/img\nwww/img/note\n"
    );
    bench.ok("mv img www/img/note www/app.bin");
    assert_eq!(bench.ok("cat img /www/app.bin"), "hello");
    bench.ok("rm img /www -r");
    assert_eq!(bench.ok("ls img"), "");
}

#[test]
fn each_mistake_has_its_own_error() {
    let bench = Bench::formatted("64K");
    bench.write("host", "content");
    bench.write("large", noise(1, 60_000));
    bench.ok("mkdir img /dir");
    bench.ok("put img host /dir/file");
    for (line, cause) in [
        ("cat img /none", "not found"),
        ("cat img /dir", "is a directory"),
        ("ls img /none", "not found"),
        ("mkdir img /dir", "exists"),
        ("mkdir img /a/b", "not found"),
        ("mkdir img /a/b/c", "the directory /a/b was"),
        ("put img host /update/app.bin", "the directory /update was"),
        ("mv img /dir/file /none/file", "the directory /none was"),
        ("put img host /dir/file/x", "not a directory"),
        ("put img host /../x", "invalid name"),
        ("put img none /x", "none"),
        ("put img large /dir/file", "does not fit"),
        ("rm img /dir", "not empty"),
        ("rm img /none -r", "not found"),
        ("mv img /dir /dir/sub", "into itself"),
        ("mv img /dir/file /none/", "not found"),
        (&format!("mkdir img {}", "n".repeat(65)), "too long"),
    ] {
        bench.refuses(line, cause);
    }
}

#[test]
fn this_crates_source_survives_pack_and_unpack() {
    let bench = Bench::formatted("1M");
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    assert!(
        bench
            .command("pack img")
            .arg(&source)
            .status()
            .unwrap()
            .success()
    );
    bench.ok("unpack img out");
    assert!(tree(&source).len() > 30 && tree(&bench.path("out")) == tree(&source));
}

#[test]
fn awkward_trees_survive_too() {
    let bench = Bench::formatted("256K");
    bench.write("in/empty", "");
    bench.write("in/.hidden/é 100%/温度", noise(1, 70_000));
    bench.write(&format!("in/{}", "n".repeat(64)), "longest name");
    std::fs::create_dir(bench.path("in/nothing")).unwrap();
    bench.ok("pack img in --to /a/b");
    bench.ok("unpack img out");
    assert!(tree(&bench.path("out/a/b")) == tree(&bench.path("in")));
}

#[test]
fn pack_names_the_file_that_it_cannot_take_and_packs_nothing() {
    let bench = Bench::formatted("64K");
    bench.write("in/a", noise(1, 25_000));
    bench.write("in/b", noise(2, 25_000));
    bench.write("in/c", noise(3, 25_000));
    bench.refuses("pack img in", "b (25,000 bytes) does not fit");
    let long = "n".repeat(65);
    bench.write(&format!("names/{long}"), "");
    bench.refuses("pack img names", &format!("{long}: the name is too long"));
    bench.refuses("pack img none", "none: no such directory");
}

#[cfg(unix)]
#[test]
fn pack_says_what_it_leaves_out() {
    use std::os::unix::fs::symlink;
    let bench = Bench::formatted("64K");
    bench.write("file", "content");
    symlink("file", bench.path("link")).unwrap();
    bench
        .run("pack img .")
        .exits(0)
        .says("link: a symbolic link")
        .says("img: the image itself");
    assert_eq!(bench.ok("ls img"), "file\n");
    bench.ok("pack img . --follow-links");
    assert_eq!(bench.ok("cat img link"), "content");
    symlink(".", bench.path("cycle")).unwrap();
    bench.refuses("pack img . --follow-links", "loop");
}

#[test]
fn unpack_replaces_files_only_by_force_and_never_the_image() {
    let bench = Bench::formatted("64K");
    bench.feed("put img - /file", b"new").exits(0);
    bench.write("file", "old");
    bench.refuses("unpack img .", "--force");
    assert_eq!(bench.text("file"), "old");
    bench.feed("put img - /img", b"not an image").exits(0);
    bench.refuses("unpack img . --force", "the image itself");
    assert_eq!(bench.text("file"), "new");
}

#[cfg(unix)]
#[test]
fn unpack_follows_no_link_out_of_its_folder() {
    use std::os::unix::fs::symlink;
    let bench = Bench::formatted("64K");
    for name in ["in/hard", "in/soft", "in/sub/file"] {
        bench.write(name, "from the image");
    }
    bench.ok("pack img in");
    bench.write("outside/file", "precious");
    std::fs::create_dir(bench.path("out")).unwrap();
    std::fs::hard_link(bench.path("outside/file"), bench.path("out/hard")).unwrap();
    symlink("../outside/file", bench.path("out/soft")).unwrap();
    symlink("../outside", bench.path("out/sub")).unwrap();
    bench.refuses("unpack img out --force", "sub is a link");
    assert_eq!(bench.text("out/soft"), "from the image");
    assert_eq!(bench.text("outside/file"), "precious");
}

#[test]
fn packing_again_needs_no_room_for_a_second_copy() {
    let bench = Bench::formatted("256K");
    bench.write("in/large", noise(1, 150_000));
    bench.ok("pack img in");
    bench.firmware(|volume| volume.set_attribute("large", 7, b"kept").unwrap());
    let before = bench.read("img");
    bench.ok("pack img in");
    bench.ok("put img in/large /large");
    assert!(bench.read("img") == before);

    bench.write("in/large", noise(2, 150_000));
    bench.refuses("pack img in --cut-at 99999", "does not fit");
    bench.ok("pack img in");
    assert!(bench.run("cat img large").output.stdout == noise(2, 150_000));
    assert!(bench.ok("ls img --attributes").contains("kept"));
    bench.write("in/large", noise(3, 260_000));
    bench.refuses("pack img in", "does not fit");
}

#[test]
fn attributes_are_shown_when_asked_for() {
    let bench = Bench::formatted("64K");
    bench.firmware(|volume| {
        volume.create_dir("dir").unwrap();
        volume.write_file("dir/file", b"").unwrap();
        volume.set_attribute("dir", 0, b"v1").unwrap();
        volume.set_attribute("dir/file", 255, b"\x1b\0").unwrap();
    });
    assert_eq!(bench.ok("ls img -R"), "dir\ndir/file\n");
    assert_eq!(
        bench.ok("ls img -R --attributes"),
        "dir\n  attribute 0: 7631 \"v1\"\ndir/file\n  attribute 255: 1b00\n"
    );
}
