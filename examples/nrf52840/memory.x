/* An nRF52840 without a SoftDevice or a bootloader. The firmware is all on the chip, and nothing is
   linked into the QSPI flash, which holds the volume. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 1024K
  RAM   : ORIGIN = 0x20000000, LENGTH = 256K
}
