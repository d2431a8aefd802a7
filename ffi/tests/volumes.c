/* Configuring and mounting, failing callbacks, space, growing, wiping and damage. */
#include "chip.h"
#include "expect.h"

#include <limits.h>
#include <string.h>

static chip_t chip;
static norlog_t volume;
static char buffer[CHIP_MAX_SIZE];

/* Expects the chip's configuration, with one field changed, to fail at its init or else at its mount. */
#define WITH(field, value, code)                                                                             \
    do {                                                                                                     \
        norlog_config_t config = chip.config;                                                                \
        config.field = value;                                                                                \
        int result = norlog_init(&volume, &config);                                                          \
        EXPECT(code, result < 0 ? result : norlog_mount_or_format_blank(&volume));                           \
    } while (0)

static void bad_configurations(void) {
    long changes = chip.changes;
    WITH(read, NULL, NORLOG_ERR_NULL);
    WITH(prog, NULL, NORLOG_ERR_NULL);
    WITH(erase, NULL, NORLOG_ERR_NULL);
    WITH(flags, 2, NORLOG_ERR_INVALID_ARGUMENT);
    WITH(reserved[5], 1, NORLOG_ERR_INVALID_ARGUMENT);
    WITH(read_size, 0, NORLOG_ERR_UNSUPPORTED_GEOMETRY);
    WITH(read_size, 64, NORLOG_ERR_UNSUPPORTED_GEOMETRY);
    WITH(prog_size, 3, NORLOG_ERR_UNSUPPORTED_GEOMETRY);
    WITH(prog_size, 256, NORLOG_ERR_UNSUPPORTED_GEOMETRY);
    WITH(block_size, 0, NORLOG_ERR_UNSUPPORTED_GEOMETRY);
    WITH(block_size, 256 * 1024, NORLOG_ERR_UNSUPPORTED_GEOMETRY);
    WITH(block_count, 8193, NORLOG_ERR_UNSUPPORTED_GEOMETRY);
    WITH(block_count, 1 << 20, NORLOG_ERR_OUT_OF_RANGE);
    WITH(offset, 0xfffff000, NORLOG_ERR_OUT_OF_RANGE);
    WITH(offset, 512, NORLOG_ERR_MISALIGNED);
    WITH(block_size, 64, NORLOG_ERR_MISALIGNED);
    WITH(block_count, 0, NORLOG_ERR_TOO_FEW_SECTORS);
    EXPECT(6, norlog_error_detail(&volume));
    WITH(prog_size, 4, NORLOG_ERR_OTHER_GEOMETRY);
    WITH(block_count, 16, NORLOG_ERR_OTHER_GEOMETRY);
    EXPECT(changes, chip.changes);
}

static void a_refused_init_leaves_the_volume_mounted(void) {
    WITH(read_size, 0, NORLOG_ERR_UNSUPPORTED_GEOMETRY);
    OK(norlog_put(&volume, NORLOG_KEY("a"), "1", 1));
}

static void only_a_blank_range_is_formatted(void) {
    memset(chip.bytes, 0xff, chip.size);
    long changes = chip.changes;
    EXPECT(NORLOG_ERR_NOT_FORMATTED, norlog_mount(&volume));
    chip.bytes[70000] = 0;
    EXPECT(NORLOG_ERR_NOT_BLANK, norlog_mount_or_format_blank(&volume));
    EXPECT(70000, norlog_error_detail(&volume));
    EXPECT(NORLOG_ERR_NOT_MOUNTED, norlog_put(&volume, NORLOG_KEY("a"), "1", 1));
    EXPECT(changes, chip.changes);

    OK(norlog_format(&volume));
    OK(norlog_put(&volume, NORLOG_KEY("a"), "1", 1));
    OK(norlog_format(&volume));
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_get(&volume, NORLOG_KEY("a"), buffer, 1));
}

static void an_unmount_keeps_only_what_was_synced(void) {
    norlog_file_t file;
    OK(norlog_file_open(&volume, &file, "f", NORLOG_O_WRONLY | NORLOG_O_CREAT));
    EXPECT(3, norlog_file_write(&volume, &file, buffer, 3));
    OK(norlog_file_sync(&volume, &file));
    EXPECT(5000, norlog_file_write(&volume, &file, buffer, 5000));
    long changes = chip.changes;
    OK(norlog_unmount(&volume));
    EXPECT(changes, chip.changes);
    OK(norlog_mount(&volume));
    EXPECT(3, norlog_read_file(&volume, "f", buffer, sizeof buffer));
}

static void read_only(void) {
    OK(norlog_put(&volume, NORLOG_KEY("a"), "1", 1));
    chip.config.prog = NULL;
    chip.config.erase = NULL;
    WITH(flags, NORLOG_READ_ONLY, 0);
    EXPECT(NORLOG_ERR_READ_ONLY, norlog_put(&volume, NORLOG_KEY("a"), "22", 2));
    EXPECT(NORLOG_ERR_READ_ONLY, norlog_format(&volume));
    EXPECT(NORLOG_ERR_READ_ONLY, norlog_format_and_wipe(&volume));
    EXPECT(NORLOG_ERR_READ_ONLY, norlog_repair(&volume, NULL, NULL, NULL));
    EXPECT(1, norlog_get(&volume, NORLOG_KEY("a"), buffer, 2));

    memset(chip.bytes, 0xff, chip.size);
    EXPECT(NORLOG_ERR_READ_ONLY, norlog_mount_or_format_blank(&volume));
}

static void callbacks_that_fail(void) {
    const int errors[] = {1, -1, INT_MAX, INT_MIN, NORLOG_ERR_FULL};
    EXPECT(0, norlog_flash_error(&volume));
    for (size_t i = 0; i < COUNT(errors); i++) {
        chip.error = errors[i];
        chip_power_on(&chip, 1);
        EXPECT(NORLOG_ERR_FLASH, norlog_put(&volume, NORLOG_KEY("a"), buffer, 10 + i));
        EXPECT(errors[i], norlog_flash_error(&volume));
        EXPECT(0, norlog_error_detail(&volume));

        chip_power_on(&chip, 0);
        OK(norlog_put(&volume, NORLOG_KEY("a"), "1", 1));
        EXPECT(NORLOG_ERR_BUFFER_TOO_SMALL, norlog_get(&volume, NORLOG_KEY("a"), NULL, 0));
        EXPECT(errors[i], norlog_flash_error(&volume));
    }
    chip.error = 3;
    chip.is_off = true;
    EXPECT(NORLOG_ERR_FLASH, norlog_mount(&volume));
    EXPECT(3, norlog_flash_error(&volume));
}

static int erase_to_zero(void *context, uint32_t address, uint32_t size) {
    memset(((chip_t *)context)->bytes + address, 0, size);
    return 0;
}

static int set_bits(void *context, uint32_t address, const void *data, uint32_t size) {
    for (uint32_t i = 0; i < size; i++) {
        ((chip_t *)context)->bytes[address + i] |= ((const uint8_t *)data)[i];
    }
    return 0;
}

static int ignore_prog(void *context, uint32_t address, const void *data, uint32_t size) {
    (void)context, (void)address, (void)data, (void)size;
    return 0;
}

static void flash_that_cannot_hold_a_volume(void) {
    WITH(prog, ignore_prog, 0);
    EXPECT(NORLOG_ERR_WRITE_PROTECTED, norlog_put(&volume, NORLOG_KEY("a"), "1", 1));

    memset(chip.bytes, 0, chip.size);
    chip.config.prog = set_bits;
    chip.config.erase = erase_to_zero;
    OK(norlog_init(&volume, &chip.config));
    EXPECT(NORLOG_ERR_ERASES_TO_ZERO, norlog_format(&volume));
}

static void space_and_idle_work(void) {
    norlog_space_t empty;
    norlog_space_t full;
    OK(norlog_space(&volume, &empty));
    CHECK(empty.total == chip.size && empty.free > chip.size / 2 && empty.retired_sectors == 0);
    OK(norlog_write_file(&volume, "f", buffer, empty.free));
    OK(norlog_space(&volume, &full));
    CHECK(full.used >= empty.used + empty.free && full.free < 8192);
    EXPECT(NORLOG_ERR_FULL, norlog_write_file(&volume, "g", buffer, 20000));

    OK(norlog_remove(&volume, "f"));
    int result = norlog_maintain(&volume);
    EXPECT(1, result);
    for (int step = 0; step < 1000 && result == 1; step++) {
        result = norlog_maintain(&volume);
    }
    EXPECT(0, result);
}

/* Where the chip has this text, or NULL. */
static uint8_t *find(const char *text) {
    size_t size = strlen(text);
    for (size_t at = 0; at + size <= chip.size; at++) {
        if (memcmp(chip.bytes + at, text, size) == 0) {
            return chip.bytes + at;
        }
    }
    return NULL;
}

static void growing(void) {
    norlog_space_t space;
    memset(chip.bytes, 0xff, chip.size);
    WITH(block_count, 16, 0);
    OK(norlog_put(&volume, NORLOG_KEY("a"), "1", 1));
    WITH(block_count, 32, NORLOG_ERR_OTHER_GEOMETRY);
    OK(norlog_grow(&volume));
    EXPECT(1, norlog_get(&volume, NORLOG_KEY("a"), buffer, 1));
    OK(norlog_space(&volume, &space));
    EXPECT(32 * 4096, space.total);
}

static int wipe(void) {
    norlog_wipe_t progress;
    OK(norlog_wipe_begin(&volume, &progress));
    int result = 1;
    for (int step = 0; step < 1000 && result == 1; step++) {
        result = norlog_wipe_step(&volume, &progress);
    }
    return result;
}

static void wiping(void) {
    OK(norlog_put(&volume, NORLOG_KEY("a"), "old secret", 10));
    OK(norlog_put(&volume, NORLOG_KEY("a"), "new secret", 10));
    CHECK(find("old secret"));
    OK(wipe());
    CHECK(!find("old secret") && find("new secret"));
    OK(norlog_format_and_wipe(&volume));
    CHECK(!find("new secret"));
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_get(&volume, NORLOG_KEY("a"), buffer, 10));
}

static int erase_but_the_last_block(void *context, uint32_t address, uint32_t size) {
    return address + size == chip.size ? 0 : chip.config.erase(context, address, size);
}

static void wiping_a_block_that_does_not_erase(void) {
    memset(chip.bytes + chip.size - 2048, 's', 100);
    WITH(erase, erase_but_the_last_block, 0);
    EXPECT(NORLOG_ERR_NOT_WIPED, wipe());
    EXPECT(1, norlog_error_detail(&volume));
}

static void damage(const char *text) {
    uint8_t *place = find(text);
    CHECK(place != NULL);
    memset(place, 0, strlen(text));
}

/* Adds "KIND:NAME " to the string that `context` points to. */
static void note_damage(void *context, int kind, const char *name, size_t size) {
    static const char *const kinds[] = {
        [NORLOG_DAMAGE_KEY] = "key",     [NORLOG_DAMAGE_LOG] = "log",         [NORLOG_DAMAGE_FILE] = "file",
        [NORLOG_DAMAGE_INDEX] = "index", [NORLOG_DAMAGE_JOURNAL] = "journal", [NORLOG_DAMAGE_LEAK] = "leak",
    };
    char *end = strchr(context, '\0');
    EXPECT(size, strlen(name));
    EXPECT(NORLOG_ERR_BUSY, norlog_remove(&volume, name));
    CHECK(snprintf(end, 100, "%s:%s ", kinds[kind], name) < 100);
}

static void check_and_repair(void) {
    norlog_log_t log;
    norlog_report_t report;
    char found[1000] = "";
    OK(norlog_put(&volume, NORLOG_KEY("bad"), "a damaged value", 15));
    OK(norlog_log_create(&volume, &log, "events", 4096, 0));
    OK(norlog_log_append(&volume, &log, "a damaged record", 16, NULL));
    OK(norlog_mkdir(&volume, "d"));
    OK(norlog_write_file(&volume, "d/f", "a damaged file", 14));
    /* Enough other writes move those into the index, where damage to them spares the journal. */
    for (uint32_t key = 0; key < 600; key++) {
        OK(norlog_put(&volume, &key, sizeof key, "", 0));
    }
    OK(norlog_write_file(&volume, "g", "", 0));
    EXPECT(0, norlog_check(&volume, note_damage, found, &report));
    CHECK(report.keys == 601 && report.logs == 1 && report.files == 2 && report.dirs == 1);
    EXPECT(0, report.corrected);

    damage("a damaged value");
    damage("a damaged record");
    damage("a damaged file");
    OK(norlog_mount(&volume));
    EXPECT(NORLOG_ERR_CORRUPT, norlog_get(&volume, NORLOG_KEY("bad"), buffer, 100));
    EXPECT(3, norlog_check(&volume, NULL, NULL, NULL));
    EXPECT(3, norlog_check(&volume, note_damage, found, NULL));
    CHECK(strstr(found, "key:bad ") && strstr(found, "log:events ") && strstr(found, "file:/d/f "));

    found[0] = '\0';
    OK(norlog_unmount(&volume));
    EXPECT(3, norlog_repair(&volume, note_damage, found, &report));
    CHECK(strstr(found, "key:bad ") && strstr(found, "log:events ") && strstr(found, "file:/d/f "));
    CHECK(report.keys == 600 && report.files == 1);
    EXPECT(0, norlog_check(&volume, NULL, NULL, NULL));
}

static void repairing_a_volume_that_does_not_mount(void) {
    char found[1000] = "";
    OK(norlog_put(&volume, NORLOG_KEY("first"), "1", 1));
    OK(norlog_put(&volume, NORLOG_KEY("a damaged key"), "2", 1));
    OK(norlog_put(&volume, NORLOG_KEY("last"), "3", 1));
    damage("damaged key");
    EXPECT(NORLOG_ERR_DAMAGED, norlog_mount_or_format_blank(&volume));
    EXPECT(1, norlog_repair(&volume, note_damage, found, NULL));
    OK(strcmp("journal: ", found));
    EXPECT(1, norlog_get(&volume, NORLOG_KEY("first"), buffer, 1));
}

int main(void) {
    static void (*const tests[])(void) = {
        bad_configurations,
        a_refused_init_leaves_the_volume_mounted,
        only_a_blank_range_is_formatted,
        an_unmount_keeps_only_what_was_synced,
        read_only,
        callbacks_that_fail,
        flash_that_cannot_hold_a_volume,
        space_and_idle_work,
        growing,
        wiping,
        wiping_a_block_that_does_not_erase,
        check_and_repair,
        repairing_a_volume_that_does_not_mount,
    };
    for (size_t i = 0; i < COUNT(tests); i++) {
        chip_start(&chip, &volume);
        tests[i]();
    }
    return 0;
}
