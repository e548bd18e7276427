//! A file of views, and the translation of its chosen one.

use super::translator::{Predicates, Translator};
use super::{markers, print};
use crate::base::diagnostic::{Error, ErrorKind, Fault, Result, Source, nearest, quoted};
use crate::graph::Graph;
use crate::plan::Sources;
use crate::syntax::ast::{Declaration, Name};
use crate::syntax::view::View;
use crate::term::Term;
use std::path::Path;

/// A stage of a view's translation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Recursions and markers, with no patterns left.
    Uncal,
    /// Functions and folds, with no markers left.
    Funcal,
}

/// A pattern file with its imports, or one expression as a view named `view`.
pub struct ViewFile {
    pub sources: Sources,
    pub rules: Vec<Declaration>,
    views: Vec<(Name, View)>,
    /// An index of `views`.
    chosen: usize,
}

impl ViewFile {
    /// The first view is the chosen one, if there is any.
    pub fn parse(source: Source, path: Option<&Path>) -> Result<Self> {
        let (sources, declarations) = if crate::syntax::declares_views(&source.text) {
            Sources::load(source, path)?
        } else {
            Sources::of_view(source)?
        };
        let (mut rules, mut views) = (Vec::new(), Vec::<(Name, View)>::new());
        for declaration in declarations {
            match declaration {
                Declaration::View { name, .. }
                    if views.iter().any(|(earlier, _)| earlier.text == name.text) =>
                {
                    let message = format!("there already is a view named {}", quoted(&name.text));
                    return Err(sources.error(vec![Fault::new(name.span, message)]));
                }
                Declaration::View { name, body, .. } => views.push((name, body)),
                Declaration::Rule { .. } => rules.push(declaration),
                _ => {}
            }
        }
        Ok(Self { sources, rules, views, chosen: 0 })
    }

    pub fn has_views(&self) -> bool {
        !self.views.is_empty()
    }

    /// The name of the chosen view.
    pub fn name(&self) -> &str {
        &self.views[self.chosen].0.text
    }

    /// Chooses the view with this name, or else the last one that is not imported.
    pub fn choose(&mut self, wanted: Option<&str>) -> Result<()> {
        let is_wanted =
            |name: &Name| wanted.map_or(self.sources.is_in_root(name.span), |wanted| name.text == wanted);
        self.chosen =
            self.views.iter().rposition(|(name, _)| is_wanted(name)).ok_or_else(|| self.no_view(wanted))?;
        Ok(())
    }

    fn no_view(&self, wanted: Option<&str>) -> Error {
        const FORMS: &str = "a view is one expression, or `view name: expression.`";
        let Some(wanted) = wanted else {
            return Error::new(ErrorKind::Syntax, "this file has no view").hint(FORMS);
        };
        let near = nearest(wanted, self.views.iter().map(|(name, _)| name.text.as_str()));
        Error::input(format!("there is no view named {}", quoted(wanted)))
            .hint(near.map_or(FORMS.into(), |near| format!("did you mean `{near}`?")))
    }

    /// The chosen view as far as `stage`. The input decides which atoms ask for more than a label.
    pub fn translate(&self, input: Option<&Graph>, stage: Stage) -> Result<View> {
        let fail = |fault| self.sources.error(vec![fault]);
        let (prefix, text_size) = (self.unused_prefix(), self.sources.texts().map(str::len).sum());
        let translator =
            Translator::new(&self.views, Predicates::new(&self.sources, input), prefix.clone(), text_size);
        let uncal = translator.whole(&self.views[self.chosen].1);
        // Determinising a pattern stops when the budget is spent, which is then no fault of the view.
        crate::base::budget::check()?;
        let uncal = uncal.map_err(fail)?;
        match stage {
            Stage::Uncal => Ok(uncal),
            Stage::Funcal => markers::lower(&uncal, prefix).map_err(fail),
        }
    }

    /// A prefix that no variable or marker of the text has, for the names that translation makes.
    fn unused_prefix(&self) -> String {
        let is_used = |prefix: &str| {
            self.sources
                .texts()
                .any(|text| text.contains(&format!("${prefix}")) || text.contains(&format!("&{prefix}")))
        };
        let mut prefix = "t_".to_owned();
        while is_used(&prefix) {
            prefix.insert(0, 't');
        }
        prefix
    }

    /// A stage as one expression.
    pub fn print(&self, input: Option<&Graph>, stage: Stage) -> Result<String> {
        Ok(print::print(&self.translate(input, stage)?, &self.sources))
    }

    /// The file's text, with `expression` as a further view at its end.
    pub fn text_with(&self, expression: &str) -> String {
        let text = self.sources.texts().next().unwrap_or_default().trim_end();
        let last_word = crate::syntax::words(text).filter(|word| !word.is_empty()).last();
        let full_stop = if last_word == Some(".") { "" } else { "\n." };
        let name = Term::from(format!("{} emitted", self.name()));
        format!("{text}{full_stop}\n\nview {name}: {expression}.\n")
    }
}
