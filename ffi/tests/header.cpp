// The header as C++: it compiles, and its functions have C's linkage.
#include "norlog.h"

int main() {
    static norlog_t volume;
    norlog_config_t config = {};
    config.read = [](void *, uint32_t, void *, uint32_t) { return 7; };
    config.read_size = config.prog_size = 1;
    config.block_size = 4096;
    config.block_count = 8;
    config.flags = NORLOG_READ_ONLY;

    const bool is_right = norlog_init(&volume, &config) == 0 && norlog_mount(&volume) == NORLOG_ERR_FLASH &&
                          norlog_flash_error(&volume) == 7 &&
                          norlog_delete(&volume, NORLOG_KEY("key")) == NORLOG_ERR_NOT_MOUNTED;
    return is_right ? 0 : 1;
}
