//! From a Bril function to its graph.

use super::operations::statement;
use super::{Function, Item};
use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::ids::Id;
use crate::graph::{GraphBuilder, NodeId, Origin};
use crate::term::Term;
use rustc_hash::FxHashMap;

pub(super) fn lower(function: &Function, line_of: &impl Fn(Span) -> u32) -> Result<GraphBuilder, Fault> {
    let mut builder = GraphBuilder::new(&function.name);
    let (mut labels, mut count) = (FxHashMap::default(), 0);
    for (item, span) in &function.items {
        match item {
            Item::Operation(_) => count += 1,
            Item::Label(name) if labels.insert(name.as_str(), NodeId::new(count + 1)).is_some() => {
                return Err(Fault::new(*span, format!("the label {} stands twice", quoted(name))));
            }
            Item::Label(_) => {}
        }
    }
    let falls_off = !matches!(function.items.last(), Some((Item::Operation(last), _)) if ["ret", "jmp", "br"].contains(&last.op.as_str()));
    (0..=count + usize::from(falls_off)).for_each(|number| _ = builder.node(number));
    builder.statement(NodeId::new(0), "entry");
    builder.edge(NodeId::new(0), NodeId::new(1));
    builder.graph_fact("operands_are_variables");
    function
        .parameters
        .iter()
        .for_each(|(name, _)| builder.graph_fact(Term::compound("param", [name.as_str()])));
    let mut exits = Vec::from_iter(falls_off.then(|| NodeId::new(count + 1)));
    exits.iter().for_each(|&added| builder.statement(added, "return"));
    for (item, _) in &function.items {
        if let Item::Label(name) = item {
            builder.node_fact(labels[name.as_str()], Term::compound("block", [name.as_str()]));
        }
    }
    for ((own, span), node) in function.operations().zip((1..).map(NodeId::new)) {
        builder.statement(node, statement(own).map_err(|cause| Fault::new(span, cause))?);
        let uses = own
            .args
            .iter()
            .enumerate()
            .filter(|(at, name)| !own.args[..*at].contains(name))
            .map(|(_, name)| ("use", name));
        for (fact, name) in own.dest.iter().map(|dest| ("def", dest)).chain(uses).chain([("op", &own.op)]) {
            builder.node_fact(node, Term::compound(fact, [name.as_str()]));
        }
        let text = Some(builder.terms.symbol(&own.to_string()));
        builder.set_origin(node, Origin { text, line: line_of(span), ..Origin::default() });
        for (label, truth) in own.labels.iter().zip(["true", "false"]) {
            let missing = || Fault::new(span, format!("there is no label {}", quoted(&format!(".{label}"))));
            let edge = builder.edge(node, *labels.get(label.as_str()).ok_or_else(missing)?);
            if let Some(condition) = own.args.first() {
                builder.edge_fact(
                    edge,
                    Term::compound("assume", [Term::compound("var", [condition.as_str()]), truth.into()]),
                );
            }
        }
        if own.op == "ret" {
            exits.push(node);
        } else if own.labels.is_empty() {
            builder.edge(node, NodeId::new(node.index() + 1));
        }
    }
    builder.exits(exits);
    Ok(builder)
}
