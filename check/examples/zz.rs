use norlog_check::{Series, busy_episode};
fn main() -> std::process::ExitCode {
    Series { unit: "calls", goal: 10_000_000, progress: |tally, _| tally.calls, run: busy_episode }.main()
}
