//! Writes the changes to a program into its Bril text or JSON.

use super::{Function, Item, Operation, is_json, json, parse, raise, text};
use crate::base::diagnostic::{Error, Result, Source, quoted};
use crate::format::revision::{Onward, Revision, fresh_names};
use crate::format::splice::Splicer;
use rustc_hash::{FxHashMap, FxHashSet};

/// A place in the new list of a function's items.
#[derive(Default)]
struct Entry {
    /// The index of the old item that stood here, and what stands here now.
    old: Option<usize>,
    new: Option<Item>,
    /// The node that control is at when it comes here, and the nodes that its labels are to name.
    node: Option<usize>,
    targets: Vec<usize>,
}

/// `revisions` has one for each function that has changed.
pub fn write(source: &Source, revisions: &[Option<Revision>]) -> Result<String> {
    let (module, mut out) = (parse(source)?, Splicer::new(&source.text));
    for (function, revision) in
        module.functions.iter().zip(revisions).filter_map(|(own, revision)| Some((own, revision.as_ref()?)))
    {
        let entries = with_labels(
            function,
            entries(function, &module.functions, revision).map_err(|error| error.in_file(&source.name))?,
        );
        if is_json(&source.text) {
            splice_json(&mut out, &source.text, function, &entries)
        } else {
            splice_text(&mut out, function, &entries)
        }
    }
    Ok(out.finish())
}

/// The same program in the other form, if it is not in the wanted one.
pub fn convert(source: &Source, to_json: bool) -> Result<String> {
    let module = parse(source)?;
    match (is_json(&source.text), to_json) {
        (true, true) | (false, false) => Ok(source.text.clone()),
        _ if module.has_more => {
            Err(Error::input("imports and structures are not carried between Bril's two forms")
                .in_file(&source.name))
        }
        (false, true) => Ok(json::print(&module.functions)),
        (true, false) => Ok(text::print(&module.functions)),
    }
}

fn entries(function: &Function, all: &[Function], revision: &Revision) -> Result<Vec<Entry>> {
    // By node, from 1: the index of its item.
    let indexes: Vec<_> =
        (0..function.items.len()).filter(|&at| matches!(function.items[at].0, Item::Operation(_))).collect();
    let index = |node: usize| indexes.get(node.checked_sub(1)?).copied();
    let old =
        |node| if let Item::Operation(own) = &function.items[index(node)?].0 { Some(&**own) } else { None };
    let placed = revision.placed(|node| old(node).is_some_and(|own| own.op == "jmp"));
    let declared = function.operations().filter_map(|(own, _)| own.dest.clone().zip(own.of_type.clone()));
    let mut types: FxHashMap<_, _> = declared.chain(function.parameters.iter().cloned()).collect();

    let (mut entries, mut next_item) = (Vec::new(), 0);
    let mut labels_up_to = |end: usize, entries: &mut Vec<Entry>| {
        let labels = (next_item..end).filter(|&at| matches!(function.items[at].0, Item::Label(_)));
        entries.extend(labels.map(|at| Entry {
            old: Some(at),
            new: Some(function.items[at].0.clone()),
            ..Entry::default()
        }));
        next_item = next_item.max(end);
    };
    for (at, &node) in revision.order.iter().enumerate() {
        let (slot, owner) =
            (&revision.slots[node], revision.order[at..].iter().find(|&&own| !revision.slots[own].leads));
        match owner.map(|&owner| (owner, index(owner))) {
            Some((_, Some(end))) => labels_up_to(end, &mut entries),
            Some((owner, None)) if owner == indexes.len() + 1 && revision.slots[owner].is_original => {
                labels_up_to(function.items.len(), &mut entries)
            }
            _ => {}
        }
        let Some(placed) = placed[node] else {
            entries.push(Entry { old: index(node), ..Entry::default() });
            continue;
        };
        let mut own = match slot.instruction.as_ref().filter(|_| slot.onward.is_some()) {
            Some(new) => raise(new).map(|new| typed(new, old(node), &mut types, all)).transpose()?,
            None => old(node).cloned(),
        };
        // `exit` is a `ret` that the end of the function makes needless.
        if placed.falls_to.is_none()
            && slot.instruction.as_ref().is_some_and(|new| new.statement.as_symbol() == Some("exit"))
        {
            own = None;
        }
        let jump = |labels| Operation { op: "jmp".into(), labels, ..Operation::default() };
        let (mut targets, mut then_jumps) = (Vec::new(), None);
        match (placed.onward, own.as_mut()) {
            (Onward::Branch(then, otherwise), Some(own)) => {
                targets = vec![then, otherwise];
                own.labels = old(node)
                    .filter(|old| old.op == "br")
                    .map_or(own.labels.clone(), |old| old.labels.clone());
            }
            (Onward::Next(next), Some(own)) if own.op == "jmp" => targets = vec![next],
            (Onward::Next(next), Some(own))
                if own.op == "nop" && slot.instruction.is_some() && placed.falls_to != Some(next) =>
            {
                (*own, targets) = (jump(vec![String::new()]), vec![next]);
            }
            (Onward::Next(next), _) if placed.falls_to != Some(next) => then_jumps = Some(next),
            _ => {}
        }
        entries.push(Entry {
            old: index(node),
            new: own.map(|own| Item::Operation(own.into())),
            node: slot.onward.map(|_| node),
            targets,
        });
        let jumping = |next| Entry {
            new: Some(Item::Operation(jump(vec![String::new()]).into())),
            targets: vec![next],
            ..Entry::default()
        };
        entries.extend(then_jumps.map(jumping));
    }
    labels_up_to(function.items.len(), &mut entries);
    Ok(entries)
}

fn typed(
    mut new: Operation,
    old: Option<&Operation>,
    types: &mut FxHashMap<String, String>,
    all: &[Function],
) -> Result<Operation> {
    let Some(dest) = new.dest.clone() else { return Ok(new) };
    let operand = new.args.first().and_then(|name| types.get(name));
    let inferred = match new.op.as_str() {
        "call" => all.iter().find(|own| own.name == new.funcs[0]).and_then(|own| own.returns.as_deref()),
        "load" => operand.and_then(|pointer| pointer.strip_prefix("ptr<")?.strip_suffix('>')),
        "id" | "ptradd" => operand.map(String::as_str),
        _ => None,
    };
    let as_before =
        old.filter(|old| old.dest == new.dest || old.op == new.op).and_then(|old| old.of_type.as_deref());
    let of_type = new
        .of_type
        .as_deref()
        .or(as_before)
        .or(inferred)
        .or(types.get(&dest).map(String::as_str))
        .map(String::from);
    let is_untyped = old.is_some_and(|old| old.dest.is_some() && old.of_type.is_none());
    let of_type = of_type
        .or(is_untyped.then(String::new))
        .ok_or_else(|| Error::input(format!("the type of {} is unknown", quoted(&new.to_string()))))?;
    new.of_type = Some(of_type).filter(|own| !own.is_empty());
    types.extend(new.of_type.clone().filter(|_| !types.contains_key(&dest)).map(|own| (dest, own)));
    Ok(new)
}

/// Gives each jump a label that stands before its target: the one that it had, if that still does.
fn with_labels(function: &Function, mut entries: Vec<Entry>) -> Vec<Entry> {
    let (mut meanings, mut names, mut here) = (FxHashMap::default(), FxHashMap::default(), None);
    for entry in entries.iter().rev() {
        match &entry.new {
            Some(Item::Label(name)) => {
                meanings.extend(here.map(|node| (name.clone(), node)));
                names.extend(here.map(|node| (node, name.clone())));
            }
            _ if entry.new.is_some() || entry.node.is_some() => here = entry.node,
            _ => {}
        }
    }
    let taken: FxHashSet<_> = function
        .items
        .iter()
        .filter_map(|(item, _)| if let Item::Label(name) = item { Some(name.as_str()) } else { None })
        .collect();
    let (mut fresh, mut added) = (fresh_names("L", |name| taken.contains(name)), FxHashMap::default());
    for entry in &mut entries {
        let Some(Item::Operation(own)) = &mut entry.new else { continue };
        for (label, target) in own
            .labels
            .iter_mut()
            .zip(&entry.targets)
            .filter(|(label, target)| meanings.get(*label) != Some(*target))
        {
            label.clone_from(
                names.get(target).unwrap_or_else(|| {
                    added.entry(*target).or_insert_with(|| fresh.next().unwrap_or_default())
                }),
            );
        }
    }
    let label = |entry: &Entry| {
        Some(Entry { new: Some(Item::Label(added.get(&entry.node?)?.clone())), ..Entry::default() })
    };
    entries.into_iter().flat_map(|entry| label(&entry).into_iter().chain([entry])).collect()
}

fn splice_text(out: &mut Splicer, function: &Function, entries: &[Entry]) {
    let indent_of = |is_label: bool| {
        let mut like = function.items.iter().filter(|(item, _)| matches!(item, Item::Label(_)) == is_label);
        like.find_map(|(_, span)| out.indent(span.start as usize)).unwrap_or(if is_label { "" } else { "  " })
    };
    let (indents, newline, mut waiting) =
        ([indent_of(false), indent_of(true)], out.newline(), Vec::<&Item>::new());
    let insert_before = |out: &mut Splicer, at: usize, waiting: &mut Vec<&Item>| {
        for item in waiting.drain(..) {
            match out.indent(at) {
                Some(own) => out.insert(
                    at - own.len(),
                    format!("{}{item}{newline}", indents[usize::from(matches!(item, Item::Label(_)))]),
                ),
                None => out.insert(at, format!("{item} ")),
            }
        }
    };
    for entry in entries {
        let Some((old, span)) = entry.old.map(|old| &function.items[old]) else {
            waiting.extend(&entry.new);
            continue;
        };
        insert_before(out, span.start as usize, &mut waiting);
        match &entry.new {
            None => out.remove(span.range()),
            Some(new) if new != old => out.replace(span.range(), new.to_string()),
            Some(_) => {}
        }
    }
    insert_before(out, function.body.end as usize - 1, &mut waiting);
}

fn splice_json(out: &mut Splicer, text: &str, function: &Function, entries: &[Entry]) {
    let written = |entry: &Entry| match (entry.old.map(|old| &function.items[old]), entry.new.as_ref()?) {
        (Some((old, span)), new) if old == new => Some(text[span.range()].to_owned()),
        (_, new) => Some(json::item_json(new).to_string()),
    };
    let indent = function.items.first().and_then(|(_, span)| out.indent(span.start as usize));
    let separator = indent.map_or(", ".into(), |indent| format!(",{}{indent}", out.newline()));
    let range = match (function.items.first(), function.items.last()) {
        (Some((_, first)), Some((_, last))) => first.to(*last).range(),
        _ => function.body.start as usize + 1..function.body.end as usize - 1,
    };
    out.replace(range, entries.iter().filter_map(written).collect::<Vec<_>>().join(&separator));
}
