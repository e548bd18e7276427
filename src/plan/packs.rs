//! The pattern files that are compiled into the library.

use crate::base::diagnostic::{Error, Source, quoted};

macro_rules! packs {
    ($($name:literal)*) => {
        [$((concat!("std:", $name), include_str!(concat!("../../patterns/", $name, ".apq")))),*]
    };
}

/// Each pack's name and text. A text begins with a comment that says what the pack is for.
pub const PACKS: &[(&str, &str)] =
    &packs!("blocks" "c" "calls" "constprop" "copyprop" "cse" "deadstore" "flow" "invariant" "opt" "uninit");

/// The pack's text, or a hint if there is no such pack.
pub fn pack(name: &str) -> Result<&'static str, String> {
    let names = || PACKS.iter().map(|&(name, _)| name);
    let found = PACKS.iter().find(|&&(own, _)| own == name).map(|&(_, text)| text);
    found.ok_or_else(|| match crate::base::diagnostic::nearest(name, names()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("the built-in packs are {}", names().collect::<Vec<_>>().join(", ")),
    })
}

pub fn pack_source(name: &str) -> crate::Result<Source> {
    let unknown = |hint| Error::input(format!("there is no built-in pack {}", quoted(name))).hint(hint);
    Ok(Source::new(name, pack(name).map_err(unknown)?))
}
