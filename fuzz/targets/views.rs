#![no_main]

use allpaths_fuzz::{accepted, read, sample};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let text = text.replace("import", "import_");
    if let Some(view) = accepted(allpaths::View::compile(&text)) {
        accepted(view.emit(allpaths::Stage::Funcal, None));
        accepted(view.get(&sample(), allpaths::Branches::List));
    }
    read(&text, allpaths::Format::Uncal);
});
