//! Where each node of a function came from, and what its source calls things.

use super::debug::Metadata;
use super::function::Function;
use super::instruction::Form;
use super::lexer::unescaped;
use super::summaries::callee;
use crate::base::ids::{Id, IdSet};
use crate::graph::{GraphBuilder, NodeId, Origin, demangled};
use crate::term::Term;

/// Without debug info, a node's line is that of the IR itself.
pub fn add(builder: &mut GraphBuilder, function: &Function, slots: &IdSet, metadata: &Metadata) {
    let (tokens, source) = (&function.tokens, function.tokens.text);
    let has_locations = function.instructions.iter().any(|instruction| instruction.location.is_some());
    let variable = |name: usize| Term::from(format!("%{}", unescaped(tokens.names[name])));
    for (at, instruction) in function.instructions.iter().enumerate() {
        let words: Vec<_> = tokens.slice(instruction.tokens.clone()).split_ascii_whitespace().collect();
        let mut origin = Origin { text: Some(builder.terms.symbol(&words.join(" "))), ..Origin::default() };
        // An alloca has no location of its own, but its variable has.
        let declared = || {
            function
                .described
                .iter()
                .find(|&&(name, _)| Some(name) == instruction.result)
                .map(|&(_, node)| node)
        };
        let node = if instruction.opcode == "alloca" { declared() } else { instruction.location };
        if let Some(location) = node.map(|node| metadata.location(source, node)) {
            let [file, directory] =
                [location.file, location.directory].map(|name| name.map(|name| builder.terms.symbol(&name)));
            origin = Origin { file, directory, line: location.line, column: location.column, ..origin };
        } else if !has_locations {
            origin.line = metadata.line_of(tokens.span(instruction.tokens.clone()).start);
        }
        builder.set_origin(NodeId::new(at + 1), origin);

        if let Form::Pure { operator: "gep", operands, of: Some(of) } = &instruction.form
            && let [_, _, index] = operands[..]
            && let Ok(index) = tokens.slice(index.range()).parse::<usize>()
            && let Some(name) = metadata.member(source, of, index)
        {
            builder.source_names.insert(
                Term::compound("member", [(*of).into(), Term::compound("const", [index])]),
                name.into(),
            );
        }
        if let Some((result, callee)) =
            instruction.result.zip(callee(function, instruction)).filter(|_| has_locations)
        {
            let callee = demangled(&callee);
            builder
                .source_names
                .insert(variable(result), format!("{}()", callee.split('(').next().unwrap_or_default()));
        }
    }
    for &(name, node) in function.described.iter().rev() {
        let Some(own) = metadata.name(source, node) else { continue };
        if !slots.contains(name) && function.defining(name).is_some_and(|source| source.opcode == "alloca") {
            builder.source_names.insert(Term::compound("var", [variable(name)]), format!("&{own}"));
        }
        builder.source_names.insert(variable(name), own.into());
    }
}
