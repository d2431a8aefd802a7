#include "w25.h"
#include "board.h"

enum { PAGE_PROGRAM = 0x02, READ_DATA = 0x03, READ_STATUS = 0x05, WRITE_ENABLE = 0x06, SECTOR_ERASE = 0x20 };
enum { STATUS_BUSY = 1, MAX_POLLS = 10000000 };

/* These two leave the chip selected. */

static void begin(uint8_t opcode) {
    spi_select(true);
    spi_write(&opcode, 1);
}

static void begin_at(uint8_t opcode, uint32_t address) {
    const uint8_t bytes[] = {(uint8_t)(address >> 16), (uint8_t)(address >> 8), (uint8_t)address};
    begin(opcode);
    spi_write(bytes, sizeof bytes);
}

static int wait_until_idle(void) {
    uint8_t status = STATUS_BUSY;
    for (int poll = 0; poll < MAX_POLLS && (status & STATUS_BUSY); poll++) {
        begin(READ_STATUS);
        spi_read(&status, 1);
        spi_select(false);
    }
    return status & STATUS_BUSY ? W25_STILL_BUSY : 0;
}

static int change(uint8_t opcode, uint32_t address, const uint8_t *data, uint32_t size) {
    begin(WRITE_ENABLE);
    spi_select(false);
    begin_at(opcode, address);
    spi_write(data, size);
    spi_select(false);
    return wait_until_idle();
}

int w25_read(void *context, uint32_t address, void *buffer, uint32_t size) {
    (void)context;
    begin_at(READ_DATA, address);
    spi_read(buffer, size);
    spi_select(false);
    return 0;
}

int w25_prog(void *context, uint32_t address, const void *data, uint32_t size) {
    (void)context;
    return change(PAGE_PROGRAM, address, data, size);
}

int w25_erase(void *context, uint32_t address, uint32_t size) {
    (void)context, (void)size;
    return change(SECTOR_ERASE, address, 0, 0);
}
