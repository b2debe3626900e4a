//! Shows the linker where `memory.x` is: for the bootloader only, not for users of the library.

fn main() {
    println!("cargo::rustc-link-arg-bins=-L{}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rerun-if-changed=memory.x");
}
