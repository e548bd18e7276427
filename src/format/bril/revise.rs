//! Works out the new list of a function's items from its revision.
//!
//! That takes two passes. The first puts the operations in order, keeps the old labels in their places
//! and adds a `jmp` where control cannot fall through. The second gives each jump a label that stands
//! before its target.

use super::operations::operation_of;
use super::types::Types;
use super::{Function, Item, Operation};
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::format::revision::{Placement, Revision, Targets, fresh_names};
use crate::graph::NodeId;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;

/// A place in the new list of a function's items.
#[derive(Default)]
pub struct Entry {
    /// The index of the old item that stood here.
    pub old: Option<usize>,
    /// What stands here now.
    pub new: Option<Item>,
    /// The node that control is at when it comes here.
    node: Option<NodeId>,
    /// The nodes that the operation's labels are to name.
    targets: Targets,
}

/// `functions` are all those of the module, which give the types of calls.
pub fn entries(function: &Function, functions: &[Function], revision: &Revision) -> Result<Vec<Entry>> {
    let is_operation = |&index: &usize| function.items[index].0.operation().is_some();
    let mut arranger = Arranger {
        function,
        revision,
        operation_items: (0..function.items.len()).filter(is_operation).collect(),
        types: Types::new(function, functions),
        entries: Vec::new(),
        next_item: 0,
    };
    let placements =
        revision.placements(|node| arranger.old_operation(node).is_some_and(|old| old.op == "jmp"));
    for (position, &node) in revision.order.iter().enumerate() {
        arranger.copy_labels_before(&revision.order[position..]);
        match &placements[node.index()] {
            Some(placement) => arranger.place(node, placement)?,
            None => arranger.entries.push(Entry { old: arranger.item_of(node), ..Entry::default() }),
        }
    }
    arranger.copy_labels_up_to(function.items.len());
    Ok(with_jump_labels(function, arranger.entries))
}

/// The state of the first pass.
struct Arranger<'a> {
    function: &'a Function,
    revision: &'a Revision,
    /// The index of each operation among the old items.
    operation_items: Vec<usize>,
    types: Types<'a>,
    entries: Vec<Entry>,
    /// The labels before this old item have been copied.
    next_item: usize,
}

impl<'a> Arranger<'a> {
    /// `None` for the entry, an added `return` and an inserted node.
    fn item_of(&self, node: NodeId) -> Option<usize> {
        self.operation_items.get(node.index().checked_sub(1)?).copied()
    }

    fn old_operation(&self, node: NodeId) -> Option<&'a Operation> {
        self.function.items[self.item_of(node)?].0.operation()
    }

    /// Copies the labels that stand before the first of `nodes`. A node that was inserted before an
    /// original one comes after that one's labels.
    fn copy_labels_before(&mut self, nodes: &[NodeId]) {
        let Some(&labelled) = nodes.iter().find(|&&node| !self.revision.node(node).precedes_original) else {
            return;
        };
        let is_added_return =
            labelled.index() == self.operation_items.len() + 1 && self.revision.node(labelled).is_original;
        if let Some(end) = self.item_of(labelled).or(is_added_return.then_some(self.function.items.len())) {
            self.copy_labels_up_to(end);
        }
    }

    fn copy_labels_up_to(&mut self, end: usize) {
        for index in self.next_item..end {
            if let label @ Item::Label(_) = &self.function.items[index].0 {
                self.entries.push(Entry { old: Some(index), new: Some(label.clone()), ..Entry::default() });
            }
        }
        self.next_item = self.next_item.max(end);
    }

    /// Adds a node's operation, and a jump after it if it needs one.
    fn place(&mut self, node: NodeId, placement: &Placement) -> Result<()> {
        let (revised, old) = (self.revision.node(node), self.old_operation(node));
        let mut operation = match revised.new_instruction() {
            Some(new) => operation_of(new).map(|new| self.types.annotate(new, old)).transpose()?,
            None => old.cloned(),
        };
        // `exit` is a `ret` that the end of the function makes needless.
        let is_exit =
            revised.instruction.as_ref().is_some_and(|new| new.statement.as_symbol() == Some("exit"));
        if is_exit && placement.falls_to.is_none() {
            operation = None;
        }
        // Either the operation itself names the targets, or a further jump does, or control falls through.
        let (mut names_targets, mut further_jump) = (false, None);
        match (&placement.targets[..], operation.as_mut()) {
            ([_, _], Some(branch)) => {
                names_targets = true;
                if let Some(old) = old.filter(|old| old.op == "br") {
                    branch.labels.clone_from(&old.labels);
                }
            }
            ([_], Some(operation)) if operation.op == "jmp" => names_targets = true,
            (&[next], _) if placement.falls_to == Some(next) => {}
            ([_], Some(operation)) if operation.op == "nop" && revised.instruction.is_some() => {
                (*operation, names_targets) = (unlabelled_jump(), true);
            }
            (&[next], _) => further_jump = Some(next),
            _ => {}
        }
        self.entries.push(Entry {
            old: self.item_of(node),
            new: operation.map(|operation| Item::Operation(operation.into())),
            node: (!revised.is_deleted()).then_some(node),
            targets: if names_targets { placement.targets.clone() } else { Targets::new() },
        });
        if let Some(next) = further_jump {
            let new = Some(Item::Operation(unlabelled_jump().into()));
            self.entries.push(Entry { new, targets: smallvec![next], ..Entry::default() });
        }
        Ok(())
    }
}

fn unlabelled_jump() -> Operation {
    Operation { op: "jmp".into(), labels: vec![String::new()], ..Operation::default() }
}

/// Gives each jump a label that stands before its target: the one that it had if that still does, else
/// another old one, else a fresh one.
fn with_jump_labels(function: &Function, mut entries: Vec<Entry>) -> Vec<Entry> {
    let (mut node_at_label, mut label_of_node) = (FxHashMap::default(), FxHashMap::default());
    let mut following = None;
    for entry in entries.iter().rev() {
        match (&entry.new, following) {
            (Some(Item::Label(label)), Some(node)) => {
                node_at_label.insert(label.clone(), node);
                label_of_node.insert(node, label.clone());
            }
            (Some(Item::Label(_)), None) => {}
            _ if entry.new.is_some() || entry.node.is_some() => following = entry.node,
            _ => {}
        }
    }
    let old_labels: FxHashSet<_> = function.labels().collect();
    let mut fresh = fresh_names("L", |name| old_labels.contains(name));
    let mut fresh_labels = FxHashMap::default();
    for entry in &mut entries {
        let Some(Item::Operation(operation)) = &mut entry.new else { continue };
        for (label, &target) in operation.labels.iter_mut().zip(&entry.targets) {
            if node_at_label.get(label) != Some(&target) {
                label.clone_from(match label_of_node.get(&target) {
                    Some(old) => old,
                    None => fresh_labels.entry(target).or_insert_with(|| fresh.next().unwrap_or_default()),
                });
            }
        }
    }
    let fresh_label_before = |entry: &Entry| {
        Some(Entry { new: Some(Item::Label(fresh_labels.get(&entry.node?)?.clone())), ..Entry::default() })
    };
    entries.into_iter().flat_map(|entry| fresh_label_before(&entry).into_iter().chain([entry])).collect()
}
