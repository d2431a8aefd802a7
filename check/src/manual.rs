//! Compiles and runs the Rust examples of the manual as doctests. Only this crate sees all others.

macro_rules! pages {
    ($($module:ident: $file:literal,)*) => {
        $(
            #[cfg(doctest)]
            #[doc = include_str!(concat!("../../docs/", $file))]
            mod $module {}
        )*

        #[cfg(test)]
        const PAGES: &[&str] = &[$($file),*];
    };
}

pages! {
    readme: "../README.md",
    guide: "guide.md",
    host_tool: "host-tool.md",
    parts: "parts.md",
    simulator: "simulator.md",
    testing: "testing.md",
}

#[test]
fn every_page_with_a_rust_example_is_listed() {
    let docs = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs");
    for entry in std::fs::read_dir(docs).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        let has_example =
            std::fs::read_to_string(entry.path()).is_ok_and(|t| t.contains("```rust"));
        let listed = PAGES.contains(&&*name);
        assert!(listed || !has_example, "add {name} to {}", file!());
    }
}
