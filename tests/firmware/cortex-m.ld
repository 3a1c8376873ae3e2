/* What both of the emulated boards have. The emulator clears RAM, and the harness has no initialised data. */
MEMORY {
    flash (rx) : ORIGIN = 0, LENGTH = 256K
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 16K
}
SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > flash
    .bss : { *(.bss*) } > ram
    stack_top = ORIGIN(ram) + LENGTH(ram);
}
