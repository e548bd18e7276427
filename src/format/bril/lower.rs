//! Turns a Bril function into its graph and facts.

use super::operations::statement_of;
use super::{Function, Item, Operation};
use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::ids::Id;
use crate::graph::{GraphBuilder, NodeId, Origin};
use crate::term::Term;
use rustc_hash::FxHashMap;

/// The node that each label stands before.
type Labels<'a> = FxHashMap<&'a str, NodeId>;

pub(super) fn lower(function: &Function, line_of: &impl Fn(Span) -> u32) -> Result<GraphBuilder, Fault> {
    let labels = labels(function)?;
    let last = function.items.last().and_then(|(item, _)| item.operation());
    let falls_off = !last.is_some_and(|last| ["ret", "jmp", "br"].contains(&last.op.as_str()));

    let mut builder = GraphBuilder::new(&function.name);
    let entry = builder.node(0usize);
    let operation_count = function.operations().count();
    let nodes: Vec<_> = (1..=operation_count).map(|number| builder.node(number)).collect();
    let added_return = falls_off.then(|| builder.node(operation_count + 1));
    builder.statement(entry, "entry");
    builder.edge(entry, next(entry));
    builder.graph_fact("operands_are_variables");
    for (name, _) in &function.parameters {
        builder.graph_fact(Term::compound("param", [name.as_str()]));
    }
    if let Some(node) = added_return {
        builder.statement(node, "return");
    }
    for label in function.labels() {
        builder.node_fact(labels[label], Term::compound("block", [label]));
    }
    let mut exits = Vec::from_iter(added_return);
    for ((operation, span), node) in function.operations().zip(nodes) {
        let fault = |cause: String| Fault::new(span, cause);
        add_facts(&mut builder, node, operation).map_err(fault)?;
        let text = Some(builder.terms.symbol(&operation.to_string()));
        builder.set_origin(node, Origin { text, line: line_of(span), ..Origin::default() });
        if operation.op == "ret" {
            exits.push(node);
        } else {
            add_edges(&mut builder, node, operation, &labels).map_err(fault)?;
        }
    }
    builder.exits(exits);
    Ok(builder)
}

fn next(node: NodeId) -> NodeId {
    NodeId::new(node.index() + 1)
}

fn labels(function: &Function) -> Result<Labels<'_>, Fault> {
    let (mut labels, mut node) = (Labels::default(), NodeId::new(1));
    for (item, span) in &function.items {
        match item {
            Item::Operation(_) => node = next(node),
            Item::Label(name) => {
                if labels.insert(name, node).is_some() {
                    return Err(Fault::new(*span, format!("the label {} stands twice", quoted(name))));
                }
            }
        }
    }
    Ok(labels)
}

fn add_facts(builder: &mut GraphBuilder, node: NodeId, operation: &Operation) -> Result<(), String> {
    builder.statement(node, statement_of(operation)?);
    let mut add = |fact, name: &str| builder.node_fact(node, Term::compound(fact, [name]));
    if let Some(dest) = &operation.dest {
        add("def", dest);
    }
    for (index, name) in operation.args.iter().enumerate() {
        if !operation.args[..index].contains(name) {
            add("use", name);
        }
    }
    add("op", &operation.op);
    Ok(())
}

fn add_edges(
    builder: &mut GraphBuilder,
    node: NodeId,
    operation: &Operation,
    labels: &Labels,
) -> Result<(), String> {
    if operation.labels.is_empty() {
        builder.edge(node, next(node));
    }
    for (label, truth) in operation.labels.iter().zip(["true", "false"]) {
        let missing = || format!("there is no label {}", quoted(&format!(".{label}")));
        let edge = builder.edge(node, *labels.get(label.as_str()).ok_or_else(missing)?);
        if let Some(condition) = operation.args.first() {
            let condition = Term::compound("var", [condition.as_str()]);
            builder.edge_fact(edge, Term::compound("assume", [condition, truth.into()]));
        }
    }
    Ok(())
}
