/* A NOR flash in RAM that can lose power. Its callbacks assert all that norlog_config_t promises them. */
#ifndef CHIP_H
#define CHIP_H

#include "norlog.h"

#include <stdbool.h>

#define CHIP_MAX_SIZE (1024 * 1024)
/* What the callbacks return once power is off, unless `error` is changed. */
#define CHIP_OFF (-1077)

typedef struct {
    norlog_config_t config;
    /* The volume's range, without what lies before `config.offset`. */
    uint8_t bytes[CHIP_MAX_SIZE];
    uint32_t size;
    /* How many programs and erases there have been. */
    long changes;
    /* Power goes in the middle of the change that brings `changes` to this. */
    long cut_at;
    bool is_off;
    int error;
    /* Is called at the start of each callback, unless it is NULL. */
    void (*on_callback)(void);
} chip_t;

/* Makes a blank chip with `size` bytes at `offset`. */
void chip_init(chip_t *chip, uint32_t read_size, uint32_t prog_size, uint32_t block_size, uint32_t offset,
               uint32_t size);

/* Restores power, and cuts it again in the nth change from now, or never if that is 0. */
void chip_power_on(chip_t *chip, long nth);

/* Makes the chip a blank SPI flash of 128 KiB, and mounts a new volume on it. */
void chip_start(chip_t *chip, norlog_t *volume);

/* A number below `limit`, from a sequence that is the same in every run. */
uint32_t random_below(uint32_t limit);

#endif
