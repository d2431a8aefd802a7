#include "board.h"

#define SPI_CONFIG (*(volatile uint32_t *)0x7e630000)
#define SPI_CONTROL (*(volatile uint32_t *)0x7e630010)
/* In user mode, each access moves one byte on the bus. */
#define SPI_WINDOW (*(volatile uint8_t *)0x90000000)
#define RESET_CONTROL (*(volatile uint32_t *)0xe000ed0c)
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xe000ed88)

enum { SPI_WRITABLE = 1 << 16, SPI_USER_MODE = 3, SPI_DESELECT = 4 };
enum { RESET_REQUEST = 0x05fa0004, FPU_FULL_ACCESS = 0xf << 20 };
enum { SYS_WRITE0 = 0x04, SYS_EXIT = 0x18, RUN_TIME_ERROR = 0x20023 };
enum { PAINT = 0x5aa55aa5 };

extern uint32_t stack_bottom[], stack_top[];
int main(void);

static void semihost(uintptr_t operation, uintptr_t argument) {
    register uintptr_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

void board_print(const char *text) {
    semihost(SYS_WRITE0, (uintptr_t)text);
}

void board_fail(void) {
    for (;;) {
        semihost(SYS_EXIT, RUN_TIME_ERROR);
    }
}

static void hard_fault(void) {
    board_print("hard fault\n");
    board_fail();
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {board_start, hard_fault,
                                                                                   hard_fault};

void board_start(void) {
    uintptr_t in_use = 0;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (volatile uint32_t *word = stack_bottom; (uintptr_t)word < in_use; word++) {
        *word = PAINT;
    }
    COPROCESSOR_ACCESS |= FPU_FULL_ACCESS;
    SPI_CONFIG |= SPI_WRITABLE;
    spi_select(false);
    if (main() != 0) {
        board_fail();
    }
    /* Unlike a semihosting exit, a reset lets QEMU finish writing the flash's image. */
    for (;;) {
        RESET_CONTROL = RESET_REQUEST;
    }
}

uint32_t board_stack_used(void) {
    const volatile uint32_t *word = stack_bottom;
    while (*word == PAINT) {
        word++;
    }
    return (uintptr_t)stack_top - (uintptr_t)word;
}

void spi_select(bool is_selected) {
    SPI_CONTROL = is_selected ? SPI_USER_MODE : SPI_USER_MODE | SPI_DESELECT;
}

void spi_write(const uint8_t *bytes, uint32_t size) {
    for (uint32_t i = 0; i < size; i++) {
        SPI_WINDOW = bytes[i];
    }
}

void spi_read(uint8_t *bytes, uint32_t size) {
    for (uint32_t i = 0; i < size; i++) {
        bytes[i] = SPI_WINDOW;
    }
}
