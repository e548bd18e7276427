//! A compiler pass with its own IR, which asks allpaths for its side conditions.
//!
//! The pass removes a bounds check if the same index was checked on every path, and has not changed
//! since. Where it cannot, it says which path is in the way.

use allpaths::{Editor, GraphBuilder, NodeId, Program, Term};

#[derive(Debug, PartialEq)]
enum Instruction {
    Check(&'static str),
    Set(&'static str),
    JumpIfZero(usize),
    Nop,
}
use Instruction::{Check, JumpIfZero, Nop, Set};

const SIDE_CONDITION: &str = "
    query redundant: select $n, $i
      where all { _* . check($i) . [not set($i)]* . check($i) : $n } in $entry.";

fn main() -> allpaths::Result<()> {
    let mut code = [Check("i"), Check("j"), JumpIfZero(5), Check("i"), Set("j"), Check("i"), Check("j")];

    // Nodes are named by their instructions' numbers.
    let mut builder = GraphBuilder::new("example");
    let start = builder.node("start");
    let nodes: Vec<NodeId> = (0..code.len()).map(|at| builder.node(at)).collect();
    builder.edge(start, nodes[0]);
    for (at, instruction) in code.iter().enumerate() {
        match instruction {
            Check(index) => builder.node_fact(nodes[at], Term::compound("check", [*index])),
            Set(index) => builder.node_fact(nodes[at], Term::compound("set", [*index])),
            JumpIfZero(target) => _ = builder.edge(nodes[at], nodes[*target]),
            Nop => {}
        }
        if let Some(&next) = nodes.get(at + 1) {
            builder.edge(nodes[at], next);
        }
    }

    let program = Program::compile(SIDE_CONDITION)?;
    let redundant = program.query("redundant").expect("the program has it");
    let mut editor = Editor::new(&program, builder.build()?);
    for (at, instruction) in code.iter_mut().enumerate() {
        let Check(index) = *instruction else { continue };
        let bindings = [("n", at.into()), ("i", index.into())];
        if editor.holds(redundant, &bindings)? {
            // The graph follows the code, so the next question is about the code as it then is.
            *instruction = Nop;
            editor.remove_node_fact(nodes[at], Term::compound("check", [index]))?;
            println!("{at}: removed the check of {index}");
        } else if let Some(path) = editor.explain(redundant, &bindings)?.witness() {
            println!("{at}: kept the check of {index}, for the path {}", Term::list(path.nodes().to_vec()));
        }
    }
    assert_eq!(code, [Check("i"), Check("j"), JumpIfZero(5), Nop, Set("j"), Nop, Check("j")]);
    Ok(())
}
