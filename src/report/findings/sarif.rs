//! Findings as SARIF 2.1.0, with what GitHub's code scanning asks for.

use super::identity::{CONTEXT_KEY, Checkout, Fingerprint, LINE_KEY};
use super::{Located, Place, Step};
use crate::base::diagnostic::Severity;
use crate::graph::demangled;
use serde_json::{Value, json};

/// Code scanning refuses a longer description.
const LONGEST_DESCRIPTION: usize = 1024;

/// All the checks of one name.
pub struct Rule<'a> {
    pub name: &'a str,
    pub severity: Severity,
    /// Paragraphs, of which the first describes the rule and all together are its help.
    pub text: Vec<String>,
}

impl Rule<'_> {
    fn descriptor(&self) -> Value {
        let full = self.text.first().filter(|text| !text.is_empty()).map_or(self.name, String::as_str);
        let full: String = full.chars().take(LONGEST_DESCRIPTION).collect();
        let sentence = full.find(". ").map_or(full.as_str(), |end| &full[..=end]);
        let help = self.text.join("\n\n");
        json!({
            "id": self.name,
            "name": self.name,
            "shortDescription": {"text": sentence},
            "fullDescription": {"text": full},
            "help": {"text": help, "markdown": help},
            "defaultConfiguration": {"level": self.severity.to_string()},
        })
    }
}

fn artifact(file: &str, checkout: &Checkout) -> Value {
    let escape = |byte: u8| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let path: String = checkout.name(file).bytes().map(escape).collect();
    if path.starts_with('/') {
        json!({"uri": format!("file://{path}")})
    } else {
        json!({"uri": path, "uriBaseId": "%SRCROOT%"})
    }
}

/// The length of what `text` starts with: a name, with its arguments if they end on the line, or else one character.
fn expression_length(text: &str) -> usize {
    let name = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
    if name == 0 {
        return text.chars().next().map_or(0, char::len_utf8);
    }
    let mut depth = 0;
    let closes = |c: char| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0
    };
    let arguments = Some(&text[name..]).filter(|rest| rest.starts_with('('));
    name + arguments.and_then(|rest| rest.find(closes)).map_or(0, |at| at + 1)
}

/// Debug info has no ends, so they are read off the line. Without a column, the region is the line's text.
fn region(place: &Place) -> Value {
    let mut region = json!({"startLine": place.line, "endLine": place.line});
    if let Some(text) = place.text() {
        let start = place.offset();
        let end =
            if place.column > 0 { start + expression_length(&text[start..]) } else { text.trim_end().len() };
        let column = |offset: usize| Value::from(text[..offset].chars().count() + 1);
        (region["startColumn"], region["endColumn"]) = (column(start), column(end.max(start)));
    }
    region
}

fn location(place: &Place, checkout: &Checkout) -> Value {
    let mut physical = json!({"artifactLocation": artifact(&place.file, checkout)});
    if place.line > 0 {
        physical["region"] = region(place);
    }
    json!({"physicalLocation": physical})
}

/// A viewer would read `[text](target)` as a link.
fn message(text: &str) -> Value {
    json!({"text": if text.contains("](") { text.replace('[', "\\[").replace(']', "\\]") } else { text.into() }})
}

fn code_flow(located: &Located, checkout: &Checkout) -> Value {
    let flow_location = |place: &Place, text: &str| {
        let mut step = location(place, checkout);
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
    steps.extend(steps.is_empty().then(|| flow_location(&located.place, located.finding.message())));
    json!({"threadFlows": [{"locations": steps}]})
}

/// There is a fingerprint for each finding. `is_complete` is false if some input could not be checked.
pub fn write_sarif(
    all: &[Located],
    fingerprints: &[Fingerprint],
    rules: &[Rule],
    checkout: &Checkout,
    is_complete: bool,
) -> String {
    let result = |(located, fingerprint): (&Located, &Fingerprint)| {
        let (finding, mut place) = (&located.finding, location(&located.place, checkout));
        place["logicalLocations"] =
            json!([{"name": demangled(&located.graph), "decoratedName": located.graph, "kind": "function"}]);
        json!({
            "ruleId": finding.check(),
            "ruleIndex": rules.iter().position(|rule| rule.name == finding.check()),
            "level": finding.severity().to_string(),
            "message": message(finding.message()),
            "locations": [place],
            "partialFingerprints": {
                LINE_KEY: format!("{}:{}", fingerprint.line, fingerprint.occurrence),
                CONTEXT_KEY: fingerprint.context,
            },
            "codeFlows": [code_flow(located, checkout)],
        })
    };
    let rules: Vec<_> = rules.iter().map(Rule::descriptor).collect();
    let log = json!({
        "$schema": "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "allpaths", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "invocations": [{"executionSuccessful": is_complete}],
            "columnKind": "unicodeCodePoints",
            "results": all.iter().zip(fingerprints).map(result).collect::<Vec<_>>(),
        }],
    });
    format!("{log:#}\n")
}
