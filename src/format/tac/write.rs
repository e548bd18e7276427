//! Writes the changes to a program into its three-address text.

use crate::base::diagnostic::Span;
use crate::format::revision::{Instruction, Onward, Placed, Revision, fresh_names};
use crate::format::splice::Splicer;
use crate::format::statement::{Flow, OPERATORS, Scanner};
use crate::format::text::lines;
use crate::term::{Term, write_quoted};
use rustc_hash::{FxHashMap, FxHashSet};

/// The statement without any jump, if the notation has one that reads back as it.
pub fn statement_text(Instruction { statement, defines }: &Instruction) -> Option<String> {
    let result =
        defines.as_ref().map_or(Some(String::new()), |name| Some(format!("{} := ", name.as_symbol()?)))?;
    let text = match statement {
        Term::Symbol(word) => word.clone(),
        Term::Compound(functor, parts) => match (functor.as_str(), &parts[..]) {
            ("assign", [_, value]) => result + &expression(value, 0)?,
            ("call", [Term::Symbol(callee), Term::List(all)]) => {
                format!("{result}call {callee}({})", arguments(all)?)
            }
            ("branch", [condition]) => format!("if {}", expression(condition, 0)?),
            ("return", [value]) => format!("return {}", expression(value, 0)?),
            _ => return None,
        },
        _ => return None,
    };
    let reads_back = Scanner::new(&text, &text).statement().is_ok_and(|read| read.term == *statement);
    reads_back.then_some(text)
}

fn arguments(all: &[Term]) -> Option<String> {
    Some(all.iter().map(|argument| expression(argument, 0)).collect::<Option<Vec<_>>>()?.join(", "))
}

/// In parentheses if its operator is looser than `level`.
fn expression(term: &Term, level: usize) -> Option<String> {
    let Term::Compound(functor, parts) = term else { return None };
    let operator = OPERATORS
        .iter()
        .enumerate()
        .find_map(|(own, all)| Some((own, all.iter().find(|pair| pair.1 == functor)?.0)));
    Some(match (functor.as_str(), &parts[..], operator) {
        ("var", [Term::Symbol(name)], _) => name.clone(),
        ("const", [Term::Symbol(text)], _) if text != "true" && text != "false" => {
            let mut quoted = String::new();
            write_quoted(&mut quoted, text);
            quoted
        }
        ("const", [value], _) => value.to_string(),
        ("not", [operand], _) => format!("!{}", expression(operand, OPERATORS.len())?),
        ("neg", [operand], _) => match expression(operand, OPERATORS.len())? {
            number if number.starts_with(|c: char| c.is_ascii_digit()) => format!("-({number})"),
            other => format!("-{other}"),
        },
        (_, [a, b], Some((own, operator))) => {
            let text = format!("{} {operator} {}", expression(a, own)?, expression(b, own + 1)?);
            if own < level { format!("({text})") } else { text }
        }
        _ => format!("{functor}({})", arguments(parts)?),
    })
}

/// A statement's line as it was read. All are slices of the text.
struct Line<'a> {
    whole: &'a str,
    label: Option<&'a str>,
    /// The statement with its jumps, and without.
    code: &'a str,
    text: &'a str,
    /// The labels of its ways on, as in [`Onward`].
    jumps: [Option<&'a str>; 2],
    is_jump: bool,
}

fn scan<'a>(whole: &'a str, text: &'a str) -> Option<Line<'a>> {
    let mut scanner = Scanner::new(whole, text);
    let (label, start) = (scanner.label(), scanner.rest());
    let statement = scanner.statement().ok()?;
    let code = start[..start.len() - scanner.rest().len()].trim_end();
    let jumps = match statement.flow {
        Flow::Goto(label) => [Some(label), None],
        Flow::Branch { then, otherwise, .. } => [then, otherwise],
        Flow::Next | Flow::Leave => [None, None],
    };
    Some(Line {
        whole,
        label,
        code,
        text: statement.text,
        jumps,
        is_jump: statement.term.as_symbol() == Some("skip") && jumps[0].is_some(),
    })
}

fn targets(onward: Onward) -> [Option<usize>; 2] {
    match onward {
        Onward::Next(next) => [Some(next), None],
        Onward::Branch(then, otherwise) => [Some(then), Some(otherwise)],
        Onward::Nowhere => [None, None],
    }
}

struct Writer<'a> {
    revision: &'a Revision,
    lines: Vec<Line<'a>>,
    placed: Vec<Option<Placed>>,
    labels: Vec<Option<String>>,
    /// The node that a jump to each label comes to.
    meanings: FxHashMap<&'a str, usize>,
}

pub fn write(text: &str, revision: &Revision) -> String {
    let lines: Vec<_> = lines(text).filter_map(|line| scan(line, text)).collect();
    let placed = revision.placed(|node| lines.get(node).is_some_and(|line| line.is_jump));
    let mut writer =
        Writer { revision, labels: vec![None; placed.len()], lines, placed, meanings: FxHashMap::default() };
    writer.give_labels();
    let (mut out, mut waiting) = (Splicer::new(text), String::new());
    let newline = out.newline();
    let indent = |line: &Line| {
        " ".repeat(
            text[Span::of(line.whole, text).start as usize..Span::of(line.code, text).start as usize]
                .chars()
                .count(),
        )
    };
    let mut margin = writer.lines.first().map(indent).unwrap_or_default();
    for &node in &revision.order {
        let (code, label) = (writer.code(node), writer.labels[node].as_deref());
        let lead = |margin: &str| {
            label.map_or(margin.into(), |label| format!("{:<1$}", format!("{label}: "), margin.len()))
        };
        let Some(line) = writer.lines.get(node) else {
            waiting.extend(code.map(|code| format!("{}{code}{newline}", lead(&margin))));
            continue;
        };
        let (start, span) = (Span::of(line.whole, text).start as usize, Span::of(line.code, text).range());
        out.insert(start, std::mem::take(&mut waiting));
        margin = indent(line);
        let Some(code) = code else {
            out.remove(Span::of(line.label.unwrap_or(line.code), text).start as usize..span.end);
            continue;
        };
        if label != line.label {
            out.replace(start..span.start, lead(&margin));
        }
        out.replace(span, code);
    }
    let mut written = out.finish();
    if !waiting.is_empty() && !written.is_empty() && !written.ends_with('\n') {
        written += newline;
    }
    written + &waiting
}

impl<'a> Writer<'a> {
    /// Each way on from a node: its target, and the label that the text has for it.
    fn ways(&self, node: usize) -> Vec<(usize, Option<&'a str>)> {
        let Some(placed) = self.placed[node] else { return Vec::new() };
        let old = self.lines.get(node).map_or([None; 2], |line| line.jumps);
        targets(placed.onward)
            .into_iter()
            .zip(old)
            .filter_map(|(target, label)| Some((target?, label)))
            .collect()
    }

    /// Whether the last way may go without a label.
    fn falls(&self, node: usize, way: usize) -> bool {
        let ways = self.ways(node);
        way + 1 == ways.len() && self.placed[node].is_some_and(|placed| placed.falls_to == Some(ways[way].0))
    }

    fn is_still_right(&self, node: usize) -> bool {
        let ways = self.ways(node);
        let had = self.lines.get(node).map_or(0, |line| line.jumps.iter().flatten().count());
        let is_right = |(way, &(target, label)): (usize, &(usize, Option<&str>))| {
            label.map_or(self.falls(node, way), |label| self.meanings.get(label) == Some(&target))
        };
        had <= ways.len() && ways.iter().enumerate().all(is_right)
    }

    fn give_labels(&mut self) {
        let taken: FxHashSet<_> = self.lines.iter().filter_map(|line| line.label).collect();
        for (node, line) in self.lines.iter().enumerate() {
            let Some((label, placed)) = line.label.zip(self.placed[node]) else { continue };
            let is_revived = self.revision.slots[node].onward.is_none();
            self.labels[node] = Some(label.into());
            self.meanings.insert(label, targets(placed.onward)[0].filter(|_| is_revived).unwrap_or(node));
        }
        // The label of a deleted statement passes to the one that its jumps now go to.
        for (target, label) in (0..self.placed.len()).flat_map(|node| self.ways(node)).collect::<Vec<_>>() {
            if let Some(label) = label.filter(|label| {
                self.labels[target].is_none() && !self.meanings.contains_key(label) && taken.contains(label)
            }) {
                self.labels[target] = Some(label.into());
                self.meanings.insert(label, target);
            }
        }
        let mut fresh = fresh_names("L", |name| taken.contains(name));
        for &node in &self.revision.order {
            for (way, (target, _)) in self.ways(node).into_iter().enumerate() {
                if !self.is_still_right(node) && !self.falls(node, way) && self.labels[target].is_none() {
                    self.labels[target] = fresh.next();
                }
            }
        }
    }

    /// The node's statement with its jumps; `None` if it takes no line.
    fn code(&self, node: usize) -> Option<String> {
        let (placed, slot, line) = (self.placed[node]?, &self.revision.slots[node], self.lines.get(node));
        let new = slot.instruction.as_ref().filter(|_| slot.onward.is_some()).and_then(statement_text);
        let text = match (line, new) {
            (Some(line), None) if self.is_still_right(node) => return Some(line.code.into()),
            (Some(line), Some(new))
                if self.is_still_right(node)
                    && line.code.starts_with(line.text)
                    && new.starts_with("if ") == line.text.starts_with("if ") =>
            {
                return Some(new + &line.code[line.text.len()..]);
            }
            (_, Some(new)) => new,
            (Some(line), None) => line.text.into(),
            // The reader added this entry or exit.
            (None, None) if placed.onward == Onward::Nowhere => {
                return self.labels[node].as_ref().map(|_| "exit".into());
            }
            (None, None) if self.falls(node, 0) => return None,
            (None, None) => "skip".into(),
        };
        let label = |way: usize| {
            let (target, old) = self.ways(node)[way];
            old.filter(|old| self.meanings.get(old) == Some(&target))
                .or(self.labels[target].as_deref())
                .unwrap_or_default()
        };
        Some(match placed.onward {
            Onward::Branch(..) if self.falls(node, 1) => format!("{text} then goto {}", label(0)),
            Onward::Branch(..) => format!("{text} then goto {} else goto {}", label(0), label(1)),
            Onward::Next(_) if self.falls(node, 0) => text,
            Onward::Next(_) if text == "skip" => format!("goto {}", label(0)),
            Onward::Next(_) => format!("{text}; goto {}", label(0)),
            Onward::Nowhere => text,
        })
    }
}
