#![no_main]

use allpaths_fuzz::{accepted, sample};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Some(program) = accepted(allpaths::Program::compile(&text.replace("import", "import_"))) {
        program.queries().for_each(|query| _ = accepted(query.run(&sample())));
    }
});
