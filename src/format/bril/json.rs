//! Parses and prints Bril's JSON form.
//!
//! It is read through the YAML tree, whose spans let the writer keep the text of untouched items. Types
//! and constants are converted to and from the text form's spelling, which is what `Operation` holds.

use super::operations::{character, character_text};
use super::{Function, Item, Module, Operation};
use crate::base::diagnostic::{Fault, Span};
use crate::format::yaml::{self, Node, Value};
use serde_json::json;

type Parsed<T> = Result<T, Fault>;

/// Whether a JSON text is an object whose `functions` have `instrs`, or are none.
pub fn is_likely(text: &str) -> bool {
    type Object<'a> = std::collections::BTreeMap<String, &'a serde_json::value::RawValue>;
    let functions = || {
        let root: Object = serde_json::from_str(text).ok()?;
        serde_json::from_str::<Vec<Object>>(root.get("functions")?.get()).ok()
    };
    let has_body = |function: &Object| function.contains_key("instrs");
    text.contains("\"functions\"")
        && functions().is_some_and(|all| all.is_empty() || all.iter().any(has_body))
}

/// The items of an object's `key`. A missing key is an empty list.
fn list<'n, 'a>(node: &'n Node<'a>, key: &str) -> Parsed<&'n [Node<'a>]> {
    match node.get(key) {
        None => Ok(&[]),
        Some(Node { value: Value::List(items), .. }) => Ok(items),
        Some(other) => Err(Fault::new(other.span, format!("`{key}` is a list"))),
    }
}

fn string(node: &Node) -> Parsed<String> {
    node.text().map(String::from).ok_or_else(|| Fault::new(node.span, "expected a string"))
}

/// The string under a key that an object must have.
fn required(node: &Node, key: &str) -> Parsed<String> {
    string(node.get(key).ok_or_else(|| Fault::new(node.span, format!("expected an object with `{key}`")))?)
}

/// `{"ptr": "int"}` is `ptr<int>`.
fn type_of(node: &Node) -> Parsed<String> {
    match &node.value {
        Value::Map(pair) if pair.len() == 2 => Ok(format!("{}<{}>", string(&pair[0])?, type_of(&pair[1])?)),
        _ => string(node),
    }
}

pub(super) fn parse(text: &str) -> Parsed<Module> {
    yaml::check_json(text)?;
    let root = yaml::documents(text, false)?.pop().filter(|root| root.get("functions").is_some());
    let root =
        root.ok_or_else(|| Fault::new(Span::default(), "a Bril program is an object with `functions`"))?;
    let functions = list(&root, "functions")?.iter().map(function).collect::<Parsed<_>>()?;
    Ok(Module {
        functions,
        has_unparsed_parts: ["imports", "structs"].iter().any(|key| root.get(key).is_some()),
    })
}

fn function(node: &Node) -> Parsed<Function> {
    let item_with_span = |node: &Node| Ok((item(node)?, node.span));
    Ok(Function {
        name: required(node, "name")?,
        parameters: list(node, "args")?.iter().map(parameter).collect::<Parsed<_>>()?,
        returns: node.get("type").map(type_of).transpose()?,
        items: list(node, "instrs")?.iter().map(item_with_span).collect::<Parsed<_>>()?,
        body: node.get("instrs").ok_or_else(|| Fault::new(node.span, "this function has no `instrs`"))?.span,
    })
}

fn parameter(node: &Node) -> Parsed<(String, String)> {
    Ok((required(node, "name")?, node.get("type").map_or_else(|| required(node, "type"), type_of)?))
}

fn item(node: &Node) -> Parsed<Item> {
    if let Some(label) = node.get("label") {
        return string(label).map(Item::Label);
    }
    let names = |key| list(node, key)?.iter().map(string).collect::<Parsed<Vec<_>>>();
    let value = |value: &Node| match &value.value {
        Value::Scalar { text, plain: false } => Ok(character_text(text)),
        _ => string(value),
    };
    Ok(Item::Operation(Box::new(Operation {
        op: required(node, "op")?,
        dest: node.get("dest").map(string).transpose()?,
        ty: node.get("type").map(type_of).transpose()?,
        args: names("args")?,
        funcs: names("funcs")?,
        labels: names("labels")?,
        value: node.get("value").map(value).transpose()?,
    })))
}

fn type_json(text: &str) -> serde_json::Value {
    text.split_once('<').map_or_else(
        || text.into(),
        |(outer, inner)| json!({outer: type_json(&inner[..inner.len().saturating_sub(1)])}),
    )
}

fn constant_json(text: &str, ty: Option<&str>) -> serde_json::Value {
    match (text.parse::<i64>(), text.parse::<f64>(), character(text)) {
        (_, Ok(float), _) if ty == Some("float") => float.into(),
        (Ok(integer), ..) => integer.into(),
        (_, Ok(float), _) => float.into(),
        (.., Some(character)) => character.to_string().into(),
        _ if text == "nullptr" => 0.into(),
        _ => (text == "true").into(),
    }
}

pub(super) fn item_json(item: &Item) -> serde_json::Value {
    let Operation { op, dest, ty, args, funcs, labels, value } = match item {
        Item::Label(label) => return json!({"label": label}),
        Item::Operation(operation) => &**operation,
    };
    let mut object = json!({"op": op});
    for (key, names) in [("args", args), ("funcs", funcs), ("labels", labels)] {
        if !names.is_empty() {
            object[key] = json!(names);
        }
    }
    if let Some(dest) = dest {
        object["dest"] = json!(dest);
    }
    if let Some(ty) = ty {
        object["type"] = type_json(ty);
    }
    if let Some(value) = value {
        object["value"] = constant_json(value, ty.as_deref());
    }
    object
}

fn function_json(function: &Function) -> serde_json::Value {
    let items: Vec<_> = function.items.iter().map(|(item, _)| item_json(item)).collect();
    let mut object = json!({"name": function.name, "instrs": items});
    if !function.parameters.is_empty() {
        let parameters = function.parameters.iter();
        object["args"] = parameters.map(|(name, ty)| json!({"name": name, "type": type_json(ty)})).collect();
    }
    if let Some(ty) = &function.returns {
        object["type"] = type_json(ty);
    }
    object
}

pub(super) fn print(functions: &[Function]) -> String {
    format!("{:#}\n", json!({"functions": functions.iter().map(function_json).collect::<Vec<_>>()}))
}
