/* QEMU's ast1030-evb: a Cortex-M4 with a flash chip on SPI1, and a semihosting console. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

/* The reset handler. It runs `main`, and ends QEMU with status 0 if that returns 0. */
void board_start(void);

/* Ends QEMU with status 1. */
__attribute__((noreturn)) void board_fail(void);

void board_print(const char *text);

/* The most bytes of stack that have been in use. */
uint32_t board_stack_used(void);

void spi_select(bool is_selected);
void spi_write(const uint8_t *bytes, uint32_t size);
void spi_read(uint8_t *bytes, uint32_t size);

#endif
