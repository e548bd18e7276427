//! Bril's JSON form.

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
        serde_json::from_str::<Vec<Object>>(
            serde_json::from_str::<Object>(text).ok()?.get("functions")?.get(),
        )
        .ok()
    };
    text.contains("\"functions\"")
        && functions().is_some_and(|all| all.is_empty() || all.iter().any(|own| own.contains_key("instrs")))
}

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

fn required(node: &Node, key: &str) -> Parsed<String> {
    string(node.get(key).ok_or_else(|| Fault::new(node.span, format!("expected an object with `{key}`")))?)
}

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
    let function = |node: &Node| {
        let parameter = |own: &Node| {
            Ok((required(own, "name")?, own.get("type").map_or_else(|| required(own, "type"), type_of)?))
        };
        Ok(Function {
            name: required(node, "name")?,
            parameters: list(node, "args")?.iter().map(parameter).collect::<Parsed<_>>()?,
            returns: node.get("type").map(type_of).transpose()?,
            items: list(node, "instrs")?
                .iter()
                .map(|own| Ok((item(own)?, own.span)))
                .collect::<Parsed<_>>()?,
            body: node
                .get("instrs")
                .ok_or_else(|| Fault::new(node.span, "this function has no `instrs`"))?
                .span,
        })
    };
    let functions = list(&root, "functions")?.iter().map(function).collect::<Parsed<_>>()?;
    Ok(Module { functions, has_more: ["imports", "structs"].iter().any(|key| root.get(key).is_some()) })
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
        of_type: node.get("type").map(type_of).transpose()?,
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

pub(super) fn item_json(item: &Item) -> serde_json::Value {
    let own = match item {
        Item::Label(label) => return json!({"label": label}),
        Item::Operation(own) => own,
    };
    let mut object = json!({"op": own.op});
    let value =
        own.value.as_deref().map(|text| match (text.parse::<i64>(), text.parse::<f64>(), character(text)) {
            (_, Ok(float), _) if own.of_type.as_deref() == Some("float") => float.into(),
            (Ok(integer), ..) => integer.into(),
            (_, Ok(float), _) => float.into(),
            (.., Some(character)) => character.to_string().into(),
            _ if text == "nullptr" => 0.into(),
            _ => (text == "true").into(),
        });
    let lists = [("args", &own.args), ("funcs", &own.funcs), ("labels", &own.labels)]
        .map(|(key, names)| (key, (!names.is_empty()).then(|| json!(names))));
    let scalars = [
        ("dest", own.dest.as_deref().map(Into::into)),
        ("type", own.of_type.as_deref().map(type_json)),
        ("value", value),
    ];
    lists
        .into_iter()
        .chain(scalars)
        .filter_map(|(key, value)| Some((key, value?)))
        .for_each(|(key, value)| object[key] = value);
    object
}

pub(super) fn print(functions: &[Function]) -> String {
    let function = |own: &Function| {
        let mut object = json!({"name": own.name, "instrs": own.items.iter().map(|(item, _)| item_json(item)).collect::<Vec<_>>()});
        if !own.parameters.is_empty() {
            object["args"] = own
                .parameters
                .iter()
                .map(|(name, of_type)| json!({"name": name, "type": type_json(of_type)}))
                .collect();
        }
        own.returns.iter().for_each(|returns| object["type"] = type_json(returns));
        object
    };
    format!("{:#}\n", json!({"functions": functions.iter().map(function).collect::<Vec<_>>()}))
}
