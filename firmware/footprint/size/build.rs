//! Links the programs with `size.x`.

fn main() {
    let folder = env!("CARGO_MANIFEST_DIR");
    println!("cargo::rustc-link-arg-bins=-T{folder}/size.x");
    println!("cargo::rerun-if-changed=size.x");
}
