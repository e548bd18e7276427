//! Findings as SARIF 2.1.0.

use super::{Located, Place, Step};
use crate::graph::demangled;
use serde_json::{Value, json};
use std::collections::BTreeSet;

fn uri(file: &str) -> String {
    let escape = |byte: u8| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let path: String = file.replace(std::path::MAIN_SEPARATOR, "/").bytes().map(escape).collect();
    if path.starts_with('/') { format!("file://{path}") } else { path }
}

fn location(place: &Place) -> Value {
    let mut physical = json!({"artifactLocation": {"uri": uri(&place.file)}});
    if place.line > 0 {
        physical["region"] = json!({"startLine": place.line});
        if let Some(text) = place.text().filter(|_| place.column > 0) {
            physical["region"]["startColumn"] = (text[..place.offset()].chars().count() + 1).into();
        }
    }
    json!({"physicalLocation": physical})
}

/// A viewer would read `[text](target)` as a link.
fn message(text: &str) -> Value {
    json!({"text": if text.contains("](") { text.replace('[', "\\[").replace(']', "\\]") } else { text.into() }})
}

/// `is_complete` is false if some input could not be checked.
pub fn write_sarif(all: &[Located], checks: &BTreeSet<&str>, is_complete: bool) -> String {
    let result = |located: &Located| {
        let (finding, mut place) = (&located.finding, location(&located.place));
        place["logicalLocations"] =
            json!([{"name": demangled(&located.graph), "decoratedName": located.graph, "kind": "function"}]);
        let flow_location = |place: &Place, text: &str| {
            let mut step = location(place);
            step["message"] = message(text);
            json!({"location": step})
        };
        let nested_location = |step: &Step| {
            let mut location = flow_location(&step.place, &step.remark);
            if !located.run.is_empty() {
                location["nestingLevel"] = located.nesting(step).into();
            }
            location
        };
        let mut steps: Vec<_> = located.steps.iter().map(nested_location).collect();
        steps.extend(steps.is_empty().then(|| flow_location(&located.place, finding.message())));
        json!({
            "ruleId": finding.check(),
            "ruleIndex": checks.iter().position(|&check| check == finding.check()),
            "level": finding.severity().to_string(),
            "message": message(finding.message()),
            "locations": [place],
            "codeFlows": [{"threadFlows": [{"locations": steps}]}],
        })
    };
    let rules: Vec<_> = checks.iter().map(|check| json!({"id": check})).collect();
    let log = json!({
        "$schema": "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "allpaths", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "invocations": [{"executionSuccessful": is_complete}],
            "columnKind": "unicodeCodePoints",
            "results": all.iter().map(result).collect::<Vec<_>>(),
        }],
    });
    format!("{log:#}\n")
}
