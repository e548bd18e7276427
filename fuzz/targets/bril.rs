#![no_main]

use allpaths_fuzz::{read, rewrite};

libfuzzer_sys::fuzz_target!(|text: &str| {
    read(text, allpaths::Format::Bril);
    rewrite("f.bril", text);
});
