//! The program that libFuzzer drives. `scripts/fuzz.sh` builds and runs it.

#![no_main]

use sketchdiff_fuzz::{chosen, write_seeds};

libfuzzer_sys::fuzz_target!(init: write_seeds(), |input: &[u8]| {
    chosen().check(input);
});
