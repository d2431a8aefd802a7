#include "chip.h"
#include "expect.h"

#include <string.h>

uint32_t random_below(uint32_t limit) {
    static uint64_t state = 1;
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(state >> 33) % limit;
}

/* The bytes that a callback is asked for, which must be whole units inside the volume. */
static uint8_t *locate(chip_t *chip, uint32_t address, uint32_t size, uint32_t unit) {
    CHECK(size > 0 && size % unit == 0 && address % unit == 0);
    CHECK(address >= chip->config.offset && size <= chip->size);
    CHECK(address - chip->config.offset <= chip->size - size);
    if (chip->on_callback) {
        chip->on_callback();
    }
    return chip->bytes + (address - chip->config.offset);
}

static int chip_read(void *context, uint32_t address, void *buffer, uint32_t size) {
    chip_t *chip = context;
    const uint8_t *cells = locate(chip, address, size, chip->config.read_size);
    EXPECT(0, (uintptr_t)buffer % 8);
    if (chip->is_off) {
        return chip->error;
    }
    memcpy(buffer, cells, size);
    return 0;
}

/* Counts a change. Returns how likely each of its bits is to take, out of 8. */
static uint32_t start_change(chip_t *chip) {
    chip->is_off = ++chip->changes == chip->cut_at;
    return chip->is_off ? random_below(9) : 8;
}

static uint8_t bits_that_take(uint32_t chance) {
    uint32_t bits = 0;
    for (int bit = 0; bit < 8; bit++) {
        bits = bits << 1 | (chance == 8 || random_below(8) < chance);
    }
    return (uint8_t)bits;
}

static int chip_prog(void *context, uint32_t address, const void *data, uint32_t size) {
    chip_t *chip = context;
    uint8_t *cells = locate(chip, address, size, chip->config.prog_size);
    uint32_t last = address + size - 1;
    EXPECT(0, (uintptr_t)data % 8);
    EXPECT(address / 256, last / 256);
    EXPECT(address / chip->config.block_size, last / chip->config.block_size);
    if (chip->is_off) {
        return chip->error;
    }
    uint32_t chance = start_change(chip);
    for (uint32_t i = 0; i < size; i++) {
        EXPECT(0xff, cells[i]);
        cells[i] = (uint8_t)(((const uint8_t *)data)[i] | ~bits_that_take(chance));
    }
    return chip->is_off ? chip->error : 0;
}

static int chip_erase(void *context, uint32_t address, uint32_t size) {
    chip_t *chip = context;
    uint8_t *cells = locate(chip, address, size, chip->config.block_size);
    EXPECT(chip->config.block_size, size);
    if (chip->is_off) {
        return chip->error;
    }
    uint32_t chance = start_change(chip);
    for (uint32_t i = 0; i < size; i++) {
        cells[i] |= bits_that_take(chance);
    }
    return chip->is_off ? chip->error : 0;
}

void chip_init(chip_t *chip, uint32_t read_size, uint32_t prog_size, uint32_t block_size, uint32_t offset,
               uint32_t size) {
    CHECK(size <= CHIP_MAX_SIZE);
    chip->config = (norlog_config_t){
        .context = chip,
        .read = chip_read,
        .prog = chip_prog,
        .erase = chip_erase,
        .read_size = read_size,
        .prog_size = prog_size,
        .block_size = block_size,
        .block_count = size / block_size,
        .offset = offset,
    };
    memset(chip->bytes, 0xff, size);
    chip->size = size;
    chip->changes = 0;
    chip->error = CHIP_OFF;
    chip->on_callback = NULL;
    chip_power_on(chip, 0);
}

void chip_power_on(chip_t *chip, long nth) {
    chip->is_off = false;
    chip->cut_at = chip->changes + nth;
}

void chip_start(chip_t *chip, norlog_t *volume) {
    chip_init(chip, 1, 1, 4096, 0, 128 * 1024);
    OK(norlog_init(volume, &chip->config));
    OK(norlog_mount_or_format_blank(volume));
}
