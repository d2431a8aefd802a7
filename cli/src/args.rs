//! The commands, with their help and examples. Each one's arguments stand beside its code.

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::commands::{
    batch, check, convert, demo, files, format, info, keys, lifetime, log, pack, repair, salvage,
    serve, settings, upkeep, wear,
};
use crate::console::Output;

macro_rules! examples {
    ($($line:literal),+) => {
        concat!("Examples:", $("\n  ", $line),+)
    };
}

/// Makes, changes and examines images of norlog flash volumes
///
/// An image is the raw content of a chip or a partition, as a programmer writes or dumps it.
/// Commands that only read take Intel HEX and UF2 too. Sizes take 4096, 0x1000, 64K and 2M. An
/// image or a sheet may have up to 256 MiB.
///
/// Exit status: 0 done, 1 failed, 2 wrong usage, 3 cut by --cut-at.
#[derive(Parser)]
#[command(name = "norlog", version, after_help = examples!(
    "norlog demo",
    "norlog format flash.img --chip W25Q16BV",
    "norlog import flash.img settings.csv",
    "norlog check dump.bin --offset 1M",
    "norlog lifetime --chip W25X20CL --updates 1/min"
))]
pub enum Command {
    /// Run a device's life on a simulated chip, with power cuts, and check it
    #[command(after_help = examples!(
        "norlog demo",
        "norlog demo --chip W25X05CL --cuts 5000 --seed 7"
    ))]
    Demo(demo::Demo),

    /// Make an empty volume
    ///
    /// Without --offset the volume is the whole image. With it, the volume is a partition, and the
    /// rest of an existing file is kept.
    #[command(after_help = examples!(
        "norlog format flash.img --chip W25Q16BV",
        "norlog format mcu.img --size 512K --write-size 8 --erase-size 8K",
        "norlog format flash.img --chip W25Q16BV --offset 1M --size 256K"
    ))]
    Format(format::Format),

    /// Show the geometry, format version, space and counts
    #[command(after_help = examples!(
        "norlog info flash.img",
        "norlog info dump.bin --offset 1M --json"
    ))]
    Info(info::Info),

    /// Store a key's value: the bytes given, or a typed value
    #[command(after_help = examples!(
        "norlog set flash.img serial A-1042",
        "norlog set flash.img uart/baud 115200 --as u32",
        r#"norlog set flash.img cal '{"gain": 1.25, "offset": -12}' --as 'gain: f32, offset: i16'"#,
        "norlog set flash.img tls/cert --file cert.der"
    ))]
    Set(keys::Set),

    /// Print a key's exact bytes, or its typed value on a line
    #[command(after_help = examples!(
        "norlog get flash.img uart/baud --as u32",
        "norlog get flash.img cal --as 'gain: f32, offset: i16'",
        "norlog get flash.img tls/cert > cert.der"
    ))]
    Get(keys::Get),

    /// Delete a key
    #[command(after_help = examples!(
        "norlog del flash.img wifi/ssid",
        r"norlog del flash.img --escaped 'id\x00\xff'"
    ))]
    Del(keys::Del),

    /// List keys in order, one a line, with unprintable bytes as \xNN
    #[command(after_help = examples!("norlog keys flash.img", "norlog keys flash.img wifi/"))]
    Keys(keys::List),

    /// Load settings from CSV or JSON, all or nothing
    ///
    /// CSV has the columns key, type and value. A type is bool, u8 to u64, i8 to i64, f32, f64 or
    /// str, stored as the firmware's typed API reads it; hex, base64 or file (a path from the
    /// sheet's folder), stored as raw bytes; or a layout. JSON is an array of objects with the same
    /// fields. A sheet for ESP-IDF's NVS is read too. Keys that the file does not name are kept.
    #[command(after_help = examples!(
        "norlog import flash.img settings.csv",
        "norlog import flash.img settings.csv --decimal comma --encoding windows-1250",
        "norlog export old.img | norlog import new.img -"
    ))]
    Import(settings::Import),

    /// Print every key as JSON that import reads back exactly
    ///
    /// A layout file has entries such as `key cal@2 = {gain: f32, mode: enum {Off, On}}`, where 2
    /// is the schema version, `key trim/* = [i16le; 3]` and `log samples = {temp: i16le, rh: u8}`.
    #[command(after_help = examples!(
        "norlog export flash.img > settings.json",
        "norlog export dump.bin --layouts sensor.layouts"
    ))]
    Export(settings::Export),

    /// Create or replace a file, atomically
    #[command(after_help = examples!(
        "norlog mkdir flash.img /update -p",
        "norlog put flash.img app.bin /update/app.bin"
    ))]
    Put(files::Put),

    /// Print a file
    #[command(after_help = examples!("norlog cat flash.img /update/app.bin > app.bin"))]
    Cat(files::Cat),

    /// List a directory
    #[command(after_help = examples!(
        "norlog ls flash.img",
        "norlog ls flash.img /www -lR --attributes"
    ))]
    Ls(files::Ls),

    /// Make a directory
    #[command(after_help = examples!(
        "norlog mkdir flash.img /www",
        "norlog mkdir flash.img /www/img/icons -p"
    ))]
    Mkdir(files::Mkdir),

    /// Rename a file or a directory, or move it into a directory
    #[command(after_help = examples!("norlog mv flash.img /app.new /app.bin"))]
    Mv(files::Mv),

    /// Remove a file or a directory
    #[command(after_help = examples!(
        "norlog rm flash.img /app.bin",
        "norlog rm flash.img /www -r"
    ))]
    Rm(files::Rm),

    /// Copy a folder's content into a formatted image, all or nothing
    ///
    /// Symbolic links, sockets and devices are left out, each with a message; --follow-links stores
    /// what links point to instead. A name that is too long (over 64 bytes) or is not UTF-8 is an
    /// error, never shortened. Times and permissions are not stored, so the same tree always gives
    /// the same image. A file that the image already has, unchanged, is skipped.
    #[command(after_help = examples!(
        "norlog pack flash.img assets",
        "norlog pack flash.img site --to /www --follow-links"
    ))]
    Pack(pack::Pack),

    /// Copy every file out of an image, into a folder and never outside it
    #[command(after_help = examples!("norlog unpack flash.img out"))]
    Unpack(pack::Unpack),

    /// Work with ring logs
    #[command(subcommand, after_help = examples!(
        "norlog log create flash.img events --max-size 32K",
        "dmesg | norlog log append flash.img events",
        "norlog log read flash.img events --tail 20"
    ))]
    Log(LogCommand),

    /// Verify everything, and name each damaged key, file or log
    #[command(after_help = examples!(
        "norlog check dump.bin",
        "norlog check dump.bin --offset 1M --json"
    ))]
    Check(check::Check),

    /// Extract whatever is intact, also from an image that will not mount
    ///
    /// DIR gets settings.json, logs/, files/ and any attributes.jsonl. Files that could be read only
    /// in part go to damaged/, and what earlier states of the volume add goes to older/.
    /// What was lost is named, and the exit status is 0 all the same: use check for a verdict.
    #[command(after_help = examples!("norlog salvage dump.bin rescued --offset 1M"))]
    Salvage(salvage::Salvage),

    /// Make a damaged volume sound and writable, in place, and name each loss
    ///
    /// Everything that can be verified is kept. A file with a damaged part is removed whole, so run
    /// salvage first to keep the rest of it. A sound image is left untouched. The exit status is 0
    /// if the volume is sound afterwards, whatever was lost.
    #[command(after_help = examples!(
        "norlog repair flash.img",
        "norlog repair dump.bin --offset 1M --json"
    ))]
    Repair(repair::Repair),

    /// Make a volume longer, and keep all that it holds
    ///
    /// Whatever follows the volume in the file is lost, up to its new end. A file that ends sooner is
    /// extended. Run it again to finish a growth that was cut.
    #[command(after_help = examples!(
        "norlog grow flash.img --to 4M",
        "norlog grow dump.bin --offset 1M --to 512K"
    ))]
    Grow(upkeep::Grow),

    /// Erase every trace of what was deleted, overwritten, trimmed or truncated
    ///
    /// That is done to the image's content. The computer's own disk may keep its earlier versions.
    #[command(after_help = examples!("norlog wipe flash.img", "norlog wipe dump.bin --offset 1M"))]
    Wipe(upkeep::Wipe),

    /// Map the erase count and the use of each sector
    #[command(after_help = examples!(
        "norlog wear dump.bin",
        "norlog wear dump.bin --svg wear.svg"
    ))]
    Wear(wear::Wear),

    /// Estimate the years until a sector wears out, by running the store on a simulated chip
    #[command(after_help = examples!(
        "norlog lifetime --chip W25X20CL --updates 1/min --static 50",
        "norlog lifetime --size 1M --appends 10/s --record-size 48 --log-size 256K"
    ))]
    Lifetime(lifetime::Lifetime),

    /// Write an image as Intel HEX, for a production programmer
    #[command(after_help = examples!("norlog hex flash.img flash.hex --base 0x90000000"))]
    Hex(convert::Hex),

    /// Write an image as UF2, for a USB bootloader
    #[command(after_help = examples!(
        "norlog uf2 flash.img flash.uf2 --base 0x10100000 --family rp2040"
    ))]
    Uf2(convert::Uf2),

    /// Write the volume of an Intel HEX or UF2 file, or a partition, as a raw image
    #[command(after_help = examples!(
        "norlog bin dump.uf2 dump.bin",
        "norlog bin chip.bin volume.bin --offset 1M",
        "norlog bin run/A-1001.hex A-1001.img --onto flash.img"
    ))]
    Bin(convert::Bin),

    /// Make an image for each device in a sheet, and a manifest with their checksums
    ///
    /// The sheet has a row for each device, under headings such as serial:str, mac:hex and
    /// cert:file. Each is a key and its type, and may end in @VERSION. /PATH:file makes a file and
    /// not a key, and a heading that starts with # is left out. A repeated serial number, a missing
    /// file or any other fault stops the run before anything is written.
    #[command(after_help = examples!(
        "norlog batch flash.img devices.csv run --base 0x90000000 --skip-blank --unique mac",
        "norlog batch flash.img devices.csv run --format uf2 --family rp2040 --base 0x10100000 --changes-only"
    ))]
    Batch(batch::Batch),

    /// Serve an image as a simulated chip, to flashrom, on 127.0.0.1
    ///
    /// The image must have the part's size, and need not be formatted. It is saved whenever a
    /// client lets go of the chip. Clients are served one after another until the command is
    /// stopped.
    #[command(after_help = examples!(
        "norlog serve flash.img --chip W25X16 --port 4000",
        "flashrom -p serprog:ip=127.0.0.1:4000 -c W25X16 -r dump.bin"
    ))]
    Serve(serve::Serve),
}

#[derive(Subcommand)]
pub enum LogCommand {
    /// Make a ring log
    #[command(after_help = examples!("norlog log create flash.img events --max-size 32K"))]
    Create(log::Create),

    /// Append each line of standard input as one durable record
    ///
    /// A line may have up to 1,024 bytes. If one is refused, the lines before it stay appended.
    #[command(after_help = examples!("dmesg | norlog log append flash.img events"))]
    Append(log::Append),

    /// Print the records, oldest first, one a line
    #[command(after_help = examples!(
        "norlog log read flash.img events --tail 20",
        "norlog log read flash.img events --from 1500 --json --as hex",
        "norlog log read dump.bin samples --csv --as 'temp: i16le, rh: u8' > samples.csv"
    ))]
    Read(log::Read),

    /// List the logs
    #[command(after_help = examples!("norlog log list flash.img -l"))]
    List(log::List),

    /// Drop the records before a sequence number
    #[command(after_help = examples!("norlog log trim flash.img events --before 1500"))]
    Trim(log::Trim),

    /// Drop every record; sequence numbers go on
    #[command(after_help = examples!("norlog log clear flash.img events"))]
    Clear(log::Named),

    /// Remove a log
    #[command(after_help = examples!("norlog log remove flash.img events"))]
    Remove(log::Named),
}

impl Command {
    pub fn run(self, out: &mut Output) -> Result<()> {
        match self {
            Self::Demo(command) => command.run(out),
            Self::Format(command) => command.run(),
            Self::Info(command) => command.run(out),
            Self::Set(command) => command.run(),
            Self::Get(command) => command.run(out),
            Self::Del(command) => command.run(),
            Self::Keys(command) => command.run(out),
            Self::Import(command) => command.run(),
            Self::Export(command) => command.run(out),
            Self::Put(command) => command.run(),
            Self::Cat(command) => command.run(out),
            Self::Ls(command) => command.run(out),
            Self::Mkdir(command) => command.run(),
            Self::Mv(command) => command.run(),
            Self::Rm(command) => command.run(),
            Self::Pack(command) => command.run(),
            Self::Unpack(command) => command.run(),
            Self::Log(LogCommand::Create(command)) => command.run(),
            Self::Log(LogCommand::Append(command)) => command.run(),
            Self::Log(LogCommand::Read(command)) => command.run(out),
            Self::Log(LogCommand::List(command)) => command.run(out),
            Self::Log(LogCommand::Trim(command)) => command.run(),
            Self::Log(LogCommand::Clear(log)) => log.clear(),
            Self::Log(LogCommand::Remove(log)) => log.remove(),
            Self::Check(command) => command.run(out),
            Self::Salvage(command) => command.run(out),
            Self::Repair(command) => command.run(out),
            Self::Grow(command) => command.run(),
            Self::Wipe(command) => command.run(),
            Self::Wear(command) => command.run(out),
            Self::Lifetime(command) => command.run(out),
            Self::Hex(command) => command.run(out),
            Self::Uf2(command) => command.run(out),
            Self::Bin(command) => command.run(out),
            Self::Batch(command) => command.run(out),
            Self::Serve(command) => command.run(out),
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    fn check_examples(command: &clap::Command) {
        let help = command.get_after_help().expect("examples").to_string();
        let calls = help.split(['\n', '|']).map(str::trim);
        let calls: Vec<_> = calls.filter(|call| call.starts_with("norlog ")).collect();
        assert!(!calls.is_empty(), "{}", command.get_name());
        for call in calls {
            let words = shlex::split(call).expect("quotes are closed");
            let words = words.into_iter().take_while(|word| word != ">");
            if let Err(error) = Command::try_parse_from(words) {
                panic!("{call}: {error}");
            }
        }
        command.get_subcommands().for_each(check_examples);
    }

    #[test]
    fn every_command_has_examples_that_parse() {
        Command::command().debug_assert();
        check_examples(&Command::command());
    }
}
