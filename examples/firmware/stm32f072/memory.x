/* An STM32F072xB. The last 12 KiB of its flash hold data: see src/flash.rs. */
MEMORY
{
  FLASH : ORIGIN = 0x08000000, LENGTH = 116K
  RAM   : ORIGIN = 0x20000000, LENGTH = 16K
}
