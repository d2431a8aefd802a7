//! Every async call of the store, over the async driver, and the size of each call's future.

#![no_std]
#![no_main]

use norlog::asynch::{FileIo, Volume};
use norlog::{Damage, SectorInfo, Transaction};
use size::{Hardware, any, figure, keep_future};

type Driver = norlog_w25::asynch::W25<Hardware, Hardware>;

fn volume() -> &'static mut Volume<Driver> {
    any()
}

fn file() -> &'static mut FileIo<'static, Driver> {
    any()
}

const fn size_of_future<F: Future>(_: fn() -> F) -> usize {
    size_of::<F>()
}

macro_rules! futures {
    ($($name:ident: $call:expr,)*) => {
        $(figure!(concat!("future.", stringify!($name)), size_of_future(|| $call));)*
        size::program!($(keep_future(|| $call);)*);
    };
}

futures! {
    detect: Driver::detect(Hardware, Hardware),
    mount: volume().mount(),
    format: volume().format(),
    mount_or_format: volume().mount_or_format(),
    mount_or_format_blank: volume().mount_or_format_blank(),
    maintain: volume().maintain(),
    space: volume().space(),
    check: volume().check(any::<fn(Damage<'_>)>()),
    sectors: volume().sectors(any::<fn(SectorInfo)>()),
    put: volume().put(any(), any()),
    put_versioned: volume().put_versioned(any(), any(), any()),
    put_typed: volume().put_typed::<u32>(any(), any(), any(), any()),
    get: volume().get(any(), any()),
    get_typed: volume().get_typed::<u32>(any(), any(), any()),
    delete: volume().delete(any()),
    value_info: volume().value_info(any()),
    next_key: volume().next_key(any()),
    create_log: volume().create_log(any(), any()),
    open_log: volume().open_log(any()),
    remove_log: volume().remove_log(any()),
    next_log: volume().next_log(any()),
    append: volume().append(any(), any()),
    append_at: volume().append_at(any(), any(), any()),
    log_info: volume().log_info(any()),
    trim_log: volume().trim_log(any(), any()),
    clear_log: volume().clear_log(any()),
    next_record: volume().next_record(any(), any()),
    seq_at_time: volume().seq_at_time(any(), any()),
    open: volume().open(any(), any()),
    read: file().read(any()),
    write: file().write(any()),
    seek: file().seek(any()),
    set_len: file().set_len(any()),
    sync: file().sync(),
    size: file().size(),
    close: volume().close(any()),
    discard: volume().discard(any()),
    read_file: volume().read_file(any(), any()),
    write_file: volume().write_file(any(), any()),
    create_dir: volume().create_dir(any()),
    remove: volume().remove(any()),
    rename: volume().rename(any(), any()),
    stat: volume().stat(any()),
    open_dir: volume().open_dir(any()),
    next_entry: volume().next_entry(any()),
    set_attribute: volume().set_attribute(any(), any(), any()),
    attribute: volume().attribute(any(), any(), any()),
    remove_attribute: volume().remove_attribute(any(), any()),
    commit: volume().commit(any::<&mut Transaction>()),
}
