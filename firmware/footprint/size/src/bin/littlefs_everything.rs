//! The calls of littlefs that have a counterpart in `everything`, without the driver.

#![no_std]
#![no_main]

use tinyrlibc as _;

size::program! {
    size::flash();
    size::keep_c!(lfs_format lfs_mount lfs_fs_gc lfs_fs_size lfs_fs_traverse);
    size::keep_c!(lfs_file_opencfg lfs_file_read lfs_file_write lfs_file_close);
    size::keep_c!(lfs_file_seek lfs_file_truncate lfs_file_sync lfs_file_size);
    size::keep_c!(lfs_mkdir lfs_remove lfs_rename lfs_stat lfs_dir_open lfs_dir_read lfs_dir_close);
    size::keep_c!(lfs_setattr lfs_getattr lfs_removeattr);
}
