/* An STM32F411CE. The firmware is all on the chip, and the volume is on the W25. */
MEMORY
{
  FLASH : ORIGIN = 0x08000000, LENGTH = 512K
  RAM   : ORIGIN = 0x20000000, LENGTH = 128K
}
