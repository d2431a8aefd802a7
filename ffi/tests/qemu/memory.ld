/* The AST1030 runs from SRAM, into which QEMU loads the program with its variables already set. */
MEMORY
{
  CODE (rx) : ORIGIN = 0x00000000, LENGTH = 256K
  RAM (rw)  : ORIGIN = 0x00040000, LENGTH = 64K
}

ENTRY(board_start)

SECTIONS
{
  .text : { LONG(stack_top) KEEP(*(.vectors)) *(.text .text.* .rodata .rodata.*) } > CODE
  .ARM.exidx : { *(.ARM.exidx*) } > CODE
  .data : { *(.data .data.*) } > RAM
  .bss : { *(.bss .bss.* COMMON) . = ALIGN(4); stack_bottom = .; } > RAM
  stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
