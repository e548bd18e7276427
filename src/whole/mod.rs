//! Many graphs as one program: shared names, linkage, a call graph, and what each function touches.
//!
//! Nothing here depends on a query. Functions are numbered in the order of their files' names and
//! then of the text, so no later result depends on the order in which the files were given.

mod blocks;
mod callees;
mod footprint;
mod from_facts;
mod link;
mod translate;

pub use blocks::{BlockId, Blocks};
pub use footprint::Footprint;
pub use translate::{Scope, is_expression, translate};

use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{Id, id_type};
use crate::graph::code::{Code, Definition, Expr, FieldId, GlobalId};
use crate::graph::{Graph, NodeId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::sync::OnceLock;

id_type! {
    /// A function that the program defines.
    FunctionId
}

/// The graphs of one input.
pub struct File {
    pub name: String,
    pub graphs: Vec<Graph>,
}

pub struct Function {
    /// Its file's place among those that were given, and its own place in that file.
    pub given_at: (usize, usize),
    pub graph: Graph,
    pub code: Code,
    pub global: GlobalId,
    /// Each call that may lead here.
    pub callers: Vec<(FunctionId, NodeId)>,
    /// The functions of the program that it may call, each once.
    pub callees: Vec<FunctionId>,
    /// Whether a run may end here: nothing calls it, or only a recursion that nothing else enters.
    pub is_root: bool,
    /// For a call through a pointer, the few functions that the program puts there.
    pointees: FxHashMap<NodeId, SmallVec<[GlobalId; 2]>>,
    blocks: OnceLock<Blocks>,
}

/// A function, a global variable or a symbolic constant, defined or not.
#[derive(Default)]
pub struct Global {
    pub name: String,
    pub function: Option<FunctionId>,
    /// Whether some call through a pointer may go to it.
    pub is_called: bool,
    /// Its cells, if the program defines it and never changes it.
    pub constant: Option<Definition>,
    /// The field that stands for any mention of it in a [`Footprint`], if it is a variable.
    pub field: Option<FieldId>,
}

pub struct Linked {
    pub files: Vec<String>,
    pub functions: Vec<Function>,
    pub globals: Vec<Global>,
    /// By function. Those of one recursion are equal.
    footprints: Vec<Footprint>,
    /// By field: a number for the structure type that it is a member of.
    structures: Vec<Option<u32>>,
    /// One for each name that several files export.
    pub warnings: Vec<Diagnostic>,
    names: link::NameTable,
}

impl Linked {
    pub fn new(files: Vec<File>) -> Self {
        let (mut linked, definitions) = link::link(files);
        callees::resolve_pointers(&mut linked, &definitions);
        let recursions = callees::connect(&mut linked);
        footprint::find_constants(&mut linked, definitions);
        linked.footprints = footprint::summarise(&linked, &recursions);
        linked
    }

    #[inline]
    pub fn function(&self, id: FunctionId) -> &Function {
        &self.functions[id.index()]
    }

    #[inline]
    pub fn global(&self, id: GlobalId) -> &Global {
        &self.globals[id.index()]
    }

    pub fn footprint(&self, id: FunctionId) -> &Footprint {
        &self.footprints[id.index()]
    }

    /// Whether two fields are members of one structure type, so that neither lies inside the other.
    pub fn are_siblings(&self, a: FieldId, b: FieldId) -> bool {
        self.structures[a.index()].is_some() && self.structures[a.index()] == self.structures[b.index()]
    }

    pub fn function_ids(&self) -> impl ExactSizeIterator<Item = FunctionId> + Clone + use<> {
        (0..self.functions.len()).map(FunctionId::new)
    }

    /// What a name means in the file of `function`, if the program mentions it.
    pub fn look_up(&self, function: FunctionId, name: &str) -> Option<GlobalId> {
        self.names.find(self.function(function).given_at.0, name)
    }

    pub fn file_of(&self, function: FunctionId) -> &str {
        &self.files[self.function(function).given_at.0]
    }
}

impl Function {
    pub fn blocks(&self) -> &Blocks {
        self.blocks.get_or_init(|| Blocks::new(&self.graph, &self.code))
    }

    /// What the call at `node` may call, whatever the run. It is empty for an unknown pointer.
    pub fn targets(&self, node: NodeId) -> SmallVec<[GlobalId; 2]> {
        match self.code.call_at(node).map(|call| self.code.expr(call.callee)) {
            Some(Expr::Global(global)) => SmallVec::from_slice(&[global]),
            Some(_) => self.pointees.get(&node).cloned().unwrap_or_default(),
            None => SmallVec::new(),
        }
    }

    /// The nodes that have a call.
    pub fn calls(&self) -> impl Iterator<Item = NodeId> {
        self.graph.nodes().filter(|&node| self.code.call_at(node).is_some())
    }
}
