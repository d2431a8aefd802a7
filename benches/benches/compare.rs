//! `cargo bench -p norlog-benches --features littlefs -- --help`

fn main() -> anyhow::Result<()> {
    norlog_benches::run()
}
