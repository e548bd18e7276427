//! `check --baseline`: leaves out the findings that an earlier SARIF log has.
//!
//! Each old result accounts for one finding at most, so a second fault on a like line is still new.

use crate::base::diagnostic::{Error, Result};
use crate::format::{check_json, read_source};
use crate::report::findings::{CONTEXT_KEY, Checkout, Fingerprint, LINE_KEY, Located};
use rustc_hash::FxHashMap;
use serde_json::Value;
use std::path::Path;

/// The old results that no finding has matched yet, by their check and their function.
#[derive(Default)]
pub struct Baseline(FxHashMap<(String, String), Vec<OldResult>>);

struct OldResult {
    file: String,
    line: u64,
    message: String,
    /// Those of [`Fingerprint`]. A log of version 0.1.0 has none.
    line_hash: Option<String>,
    context_hash: String,
}

impl OldResult {
    fn new(result: &Value) -> Self {
        let (place, hashes) = (&result["locations"][0]["physicalLocation"], &result["partialFingerprints"]);
        let line_hash = hashes[LINE_KEY].as_str().filter(|_| hashes[CONTEXT_KEY].is_string());
        Self {
            file: path_of(&text(&place["artifactLocation"]["uri"])),
            line: place["region"]["startLine"].as_u64().unwrap_or(0),
            message: text(&result["message"]["text"]).replace("\\[", "[").replace("\\]", "]"),
            line_hash: line_hash.and_then(|hash| hash.split(':').next()).map(String::from),
            context_hash: text(&hashes[CONTEXT_KEY]),
        }
    }

    /// 2 if it is surely this finding, 1 if it may be, and else 0.
    fn likeness(
        &self,
        Located { finding, place, .. }: &Located,
        fingerprint: &Fingerprint,
        checkout: &Checkout,
    ) -> u8 {
        match &self.line_hash {
            Some(hash) if *hash == fingerprint.line => 1 + u8::from(self.context_hash == fingerprint.context),
            Some(_) => 0,
            None if self.is_in(&checkout.name(&place.file), checkout) => {
                u8::from(self.message == finding.message()) + u8::from(self.line == u64::from(place.line))
            }
            None => 0,
        }
    }

    /// An absolute path may be that of a checkout elsewhere.
    fn is_in(&self, file: &str, checkout: &Checkout) -> bool {
        let old = checkout.name(&self.file);
        old == file || old.starts_with('/') && Path::new(&old).ends_with(file)
    }
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().into()
}

fn path_of(uri: &str) -> String {
    let mut pieces = uri.strip_prefix("file://").unwrap_or(uri).split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into()
}

impl Baseline {
    pub fn read(path: &Path) -> Result<Self> {
        let source = read_source(path)?;
        check_json(&source.text).map_err(|fault| source.error([fault]))?;
        let log: Value = serde_json::from_str(&source.text).unwrap_or_default();
        let runs = log["runs"].as_array().ok_or_else(|| {
            Error::input(format!("{} is not a SARIF log: it has no `runs`", source.name))
                .hint("write a baseline with `allpaths check … -o old.sarif`")
        })?;
        let mut baseline = Self::default();
        for result in runs.iter().filter_map(|run| run["results"].as_array()).flatten() {
            let function = text(&result["locations"][0]["logicalLocations"][0]["decoratedName"]);
            baseline.0.entry((text(&result["ruleId"]), function)).or_default().push(OldResult::new(result));
        }
        Ok(baseline)
    }

    /// Leaves the new findings. Those of one function must come in one call, so that sure matches can go first.
    pub fn remove_known(&mut self, found: &mut Vec<(Located, Fingerprint)>, checkout: &Checkout) {
        for least in [2, 1] {
            found.retain(|(located, fingerprint)| {
                let key = (located.finding.check().into(), located.graph.clone());
                let Some(old) = self.0.get_mut(&key) else { return true };
                let matched =
                    old.iter().position(|old| old.likeness(located, fingerprint, checkout) >= least);
                matched.map(|at| old.remove(at)).is_none()
            });
        }
    }
}
