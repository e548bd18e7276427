#![no_main]

use allpaths_fuzz::read;

libfuzzer_sys::fuzz_target!(|text: &str| {
    read(text, allpaths::Format::Dot);
});
