#![no_main]

use allpaths::Format::{JsonDocument, Xml, YamlDocument};

libfuzzer_sys::fuzz_target!(|text: &str| {
    [JsonDocument, YamlDocument, Xml].into_iter().for_each(|format| allpaths_fuzz::read(text, format));
});
