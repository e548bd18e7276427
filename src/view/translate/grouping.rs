//! From `group by` to UnCAL with `group`.

use super::build::At;
use super::mentions::Mentions;
use super::unql::{Made, Translator};
use crate::base::diagnostic::Fault;
use crate::syntax::ast::{Comparison, ConditionKind, Name};
use crate::syntax::view::{Conditions, Form, Operator, View};

impl Translator<'_> {
    /// Makes a row for each answer, groups the rows, and makes the template once for each group.
    pub fn grouped(&mut self, template: &View, conditions: &Conditions, keys: &[Name]) -> Made {
        let (at, mentions) = (At(template.span), Mentions::of(&conditions.condition));
        if let Some(key) = keys.iter().find(|key| !mentions.all().any(|own| *own == key.text)) {
            return Err(Fault::new(key.span, format!("the conditions do not bind `${}`", key.text)));
        }
        let is_key = |name: &String| keys.iter().any(|key| key.text == *name);
        let others: Vec<_> =
            mentions.all().filter(|name| !is_key(name) && !self.is_bound(name)).cloned().collect();
        let (group, mut parts, mut shared) = (self.fresh("group"), Vec::new(), template.clone());
        self.split(&mut shared, (keys, &others), &group, &mut parts);
        let key_part = |(index, key): (usize, &Name)| match mentions.nodes.contains(&key.text) {
            true => at.edge(&format!("key{index}"), at.variable(&key.text)),
            false => at.edge(&format!("key{index}"), at.view(Form::Edge(at.label(&key.text), at.empty()))),
        };
        let parts = parts.into_iter().enumerate().map(|(index, part)| at.edge(&format!("part{index}"), part));
        let row = at.edge(
            "row",
            at.union(
                [at.edge("key", at.union(keys.iter().enumerate().map(key_part)))].into_iter().chain(parts),
            ),
        );
        let rows = self.select(conditions, &mut |this| this.view(&row))?;

        let (key, mut body) = (
            self.fresh("key"),
            self.with(&shared, &keys.iter().map(|key| (key.text.as_str(), false)).collect::<Vec<_>>())?,
        );
        for (index, own) in keys.iter().enumerate() {
            let below = if mentions.nodes.contains(&own.text) { own.text.clone() } else { self.fresh("g") };
            body = if below == own.text { body } else { at.rec(&own.text, "_", body, at.variable(&below)) };
            body = self.each_below(&format!("key{index}"), &below, body, at.variable(&key));
        }
        let body = self.each_below("key", &key, body, at.variable(&group));
        Ok(at.rec("_", &group, body, at.view(Form::Apply(Operator::Group, rows))))
    }

    /// Takes out the parts of a template that are made once for each answer. An edge that mentions a key is shared.
    fn split(
        &mut self,
        template: &mut View,
        (keys, others): (&[Name], &[String]),
        group: &str,
        parts: &mut Vec<View>,
    ) {
        let (mut mentions, mut own) = (Mentions::default(), Mentions::default());
        mentions.view(template);
        let has_key = mentions.all().any(|name| keys.iter().any(|key| key.text == *name));
        if let Form::Edge(label, _) = &*template.form {
            own.term(label, false);
        }
        match &mut *template.form {
            _ if !mentions.all().any(|name| others.contains(name)) => {}
            Form::Union(inner) => {
                inner.iter_mut().for_each(|part| self.split(part, (keys, others), group, parts))
            }
            Form::Edge(_, below) if has_key && !own.all().any(|name| others.contains(name)) => {
                self.split(below, (keys, others), group, parts)
            }
            _ => {
                let (at, below) = (At(template.span), self.fresh("g"));
                let all = self.each_below(
                    &format!("part{}", parts.len()),
                    &below,
                    at.variable(&below),
                    at.variable(group),
                );
                parts.push(std::mem::replace(template, all));
            }
        }
    }

    fn each_below(&mut self, label: &str, graph: &str, body: View, of: View) -> View {
        let (at, own) = (At(of.span), self.fresh("l"));
        let is_it = at.condition(ConditionKind::Compare(Comparison::Equal, at.label(&own), at.symbol(label)));
        at.rec(&own, graph, at.test(is_it, body, at.empty()), of)
    }
}
