//! From `select … group by` to UnCAL with `group`.
//!
//! Each answer becomes a row, `{row: {key: {key0: …, key1: …}, part0: …, part1: …}}`. The **parts** are
//! the pieces of the template that differ within a group. `group` merges the rows with bisimilar keys.
//! The rest of the template is then made once for each group, with the union of each part in its place.

use super::build::At;
use super::mentions::{Mentions, Sort};
use super::translator::{Translated, Translator, Variable};
use crate::base::diagnostic::Fault;
use crate::syntax::ast::Name;
use crate::syntax::view::{Conditions, Form, Operator, View};

struct Grouping<'k> {
    keys: &'k [Name],
    /// The other variables that the conditions bind.
    varying: Vec<String>,
    /// The variable for one group.
    group: String,
    parts: Vec<View>,
}

impl Translator<'_> {
    pub fn group_by(&mut self, template: &View, conditions: &Conditions, keys: &[Name]) -> Translated {
        let (at, mentions) = (At(template.span), Mentions::of(&conditions.condition));
        if let Some(key) = keys.iter().find(|key| !mentions.contains(&key.text)) {
            return Err(Fault::new(key.span, format!("the conditions do not bind `${}`", key.text)));
        }
        let is_varying = |name: &&String| !self.is_bound(name) && keys.iter().all(|key| key.text != **name);
        let varying = mentions.all().filter(is_varying).cloned().collect();
        let mut grouping = Grouping { keys, varying, group: self.fresh("group"), parts: Vec::new() };
        let mut shared = template.clone();
        self.take_parts(&mut shared, &mut grouping);

        let row = row(keys, &mentions, grouping.parts, at);
        let rows = self.select(conditions, &mut |this| this.view(&row))?;
        let body = self.with_keys(&shared, keys, &mentions, &grouping.group, at)?;
        Ok(at.rec("_", &grouping.group, body, at.view(Form::Apply(Operator::Group, rows))))
    }

    /// Moves the parts out of a template, and leaves in each one's place its union over the group. An edge
    /// is shared if it mentions a key, in its label or below, and its label does not vary.
    fn take_parts(&mut self, template: &mut View, grouping: &mut Grouping) {
        let varies = |mentions: &Mentions| grouping.varying.iter().any(|name| mentions.contains(name));
        let mentions = Mentions::of_view(template);
        if !varies(&mentions) {
            return;
        }
        let has_key = grouping.keys.iter().any(|key| mentions.contains(&key.text));
        match &mut *template.form {
            Form::Union(operands) => {
                operands.iter_mut().for_each(|operand| self.take_parts(operand, grouping))
            }
            Form::Edge(label, below) if has_key && !varies(&Mentions::of_label(label)) => {
                self.take_parts(below, grouping)
            }
            _ => {
                let (at, below) = (At(template.span), self.fresh("g"));
                let label = format!("part{}", grouping.parts.len());
                let union =
                    self.for_each_below(&label, &below, at.variable(&below), at.variable(&grouping.group));
                grouping.parts.push(std::mem::replace(template, union));
            }
        }
    }

    /// The shared template, with the keys bound from the variable `group`.
    fn with_keys(
        &mut self,
        shared: &View,
        keys: &[Name],
        mentions: &Mentions,
        group: &str,
        at: At,
    ) -> Translated {
        let all_keys = self.fresh("key");
        let mut body = self.view_with(keys.iter().map(|key| Variable::plain(&key.text)), shared)?;
        for (index, key) in keys.iter().enumerate() {
            let mut below = key.text.clone();
            if mentions.sort(&key.text) == Sort::Label {
                below = self.fresh("g");
                body = at.rec(&key.text, "_", body, at.variable(&below));
            }
            body = self.for_each_below(&format!("key{index}"), &below, body, at.variable(&all_keys));
        }
        Ok(self.for_each_below("key", &all_keys, body, at.variable(group)))
    }

    /// `select body where {label: $graph} in source`.
    fn for_each_below(&mut self, label: &str, graph: &str, body: View, source: View) -> View {
        let (at, variable) = (At(source.span), self.fresh("l"));
        at.rec(&variable, graph, at.if_else(at.equals(&variable, at.symbol(label)), body, at.empty()), source)
    }
}

/// The row for one answer. A key that is a label is held as an edge to a leaf.
fn row(keys: &[Name], mentions: &Mentions, parts: Vec<View>, at: At) -> View {
    let keys = keys.iter().enumerate().map(|(index, key)| {
        let value = match mentions.sort(&key.text) {
            Sort::Graph => at.variable(&key.text),
            Sort::Label => at.view(Form::Edge(at.label_variable(&key.text), at.empty())),
        };
        at.edge(&format!("key{index}"), value)
    });
    let parts = parts.into_iter().enumerate().map(|(index, part)| at.edge(&format!("part{index}"), part));
    at.edge("row", at.union([at.edge("key", at.union(keys))].into_iter().chain(parts)))
}
