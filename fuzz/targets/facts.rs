#![no_main]

use allpaths_fuzz::accepted;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let directory = std::env::temp_dir().join(format!("allpaths-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&directory).unwrap();
    let (edges, others) = bytes.split_at(bytes.iter().position(|&byte| byte == 1).unwrap_or(bytes.len()));
    std::fs::write(directory.join("edge.facts"), edges).unwrap();
    std::fs::write(directory.join("p.facts"), others.get(1..).unwrap_or(edges)).unwrap();
    accepted(allpaths::Reader::new().read(&directory));
    std::fs::remove_dir_all(directory).unwrap();
});
