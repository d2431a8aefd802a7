//! What littlefs needs to keep a setting in a file of its own.

#![no_std]
#![no_main]

use tinyrlibc as _;

size::program! {
    size::flash();
    size::keep_c!(lfs_format lfs_mount lfs_remove);
    size::keep_c!(lfs_file_opencfg lfs_file_read lfs_file_write lfs_file_close);
}
