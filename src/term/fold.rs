//! The values of constant expressions, by an input language's own arithmetic.

use super::{Shape, TermId, Terms};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Arithmetic {
    /// Wrapping 64-bit integers, `true` and `false`, and doubles under `fadd` and its like.
    #[default]
    Words,
    /// The expressions do not tell their operands' widths, so nothing is computed.
    Unknown,
}

#[derive(Clone, Copy)]
enum Value {
    Integer(i64),
    Truth(bool),
    Float(f64),
}

impl Terms<'_> {
    /// The `C` for which `expression` is `const(C)`. `None` if it has a variable, would trap, or is not finite.
    pub fn fold(&mut self, expression: TermId, arithmetic: Arithmetic) -> Option<TermId> {
        if let Shape::Compound(functor, &[value]) = self.shape(expression)
            && self.name(functor) == "const"
        {
            return Some(value);
        }
        Some(match self.value(expression).filter(|_| arithmetic == Arithmetic::Words)? {
            Value::Integer(value) => self.number(itoa::Buffer::new().format(value)),
            Value::Truth(truth) => self.symbol(if truth { "true" } else { "false" }),
            Value::Float(value) => self.float(value)?,
        })
    }

    /// A whole float is a symbol such as `"2.0"`, so that it is not the integer 2.
    pub fn float(&mut self, value: f64) -> Option<TermId> {
        let term = |this: &mut Self| {
            if value.fract() == 0.0 {
                this.symbol(&format!("{value:.1}"))
            } else {
                this.number(&value.to_string())
            }
        };
        value.is_finite().then(|| term(self))
    }

    fn value(&self, expression: TermId) -> Option<Value> {
        use Value::{Float, Integer, Truth};
        let Shape::Compound(functor, operands) = self.shape(expression) else { return None };
        Some(match (self.name(functor), operands) {
            ("const", &[constant]) => match self.shape(constant) {
                Shape::Small(value) => Integer(value as i64),
                Shape::Symbol(truth @ ("true" | "false")) => Truth(truth == "true"),
                Shape::Number(text) if !text.contains('.') => Integer(text.parse().ok()?),
                Shape::Number(text) => Float(text.parse().ok()?),
                Shape::Symbol(text) if text.ends_with(".0") => Float(text.parse().ok()?),
                _ => return None,
            },
            (operator, &[operand]) => match (operator, self.value(operand)?) {
                ("neg", Integer(a)) => Integer(a.wrapping_neg()),
                ("not", Truth(a)) => Truth(!a),
                _ => return None,
            },
            (operator, &[a, b]) => match (operator, self.value(a)?, self.value(b)?) {
                ("add", Integer(a), Integer(b)) => Integer(a.wrapping_add(b)),
                ("sub", Integer(a), Integer(b)) => Integer(a.wrapping_sub(b)),
                ("mul", Integer(a), Integer(b)) => Integer(a.wrapping_mul(b)),
                ("div", Integer(a), Integer(b)) if b != 0 => Integer(a.wrapping_div(b)),
                ("rem", Integer(a), Integer(b)) if b != 0 => Integer(a.wrapping_rem(b)),
                ("and", Truth(a), Truth(b)) => Truth(a && b),
                ("or", Truth(a), Truth(b)) => Truth(a || b),
                ("fadd", Float(a), Float(b)) => Float(a + b),
                ("fsub", Float(a), Float(b)) => Float(a - b),
                ("fmul", Float(a), Float(b)) => Float(a * b),
                ("fdiv", Float(a), Float(b)) if b != 0.0 => Float(a / b),
                (order, Integer(a), Integer(b)) => Truth(compared(order, a.cmp(&b))?),
                (order, Float(a), Float(b)) => Truth(compared(order.strip_prefix('f')?, a.partial_cmp(&b)?)?),
                _ => return None,
            },
            _ => return None,
        })
    }

    /// `whole` with `new` in the place of each `old` in it.
    pub fn substitute(&mut self, whole: TermId, old: TermId, new: TermId) -> TermId {
        self.replace(whole, &mut FxHashMap::from_iter([(old, new)]))
    }

    fn replace(&mut self, whole: TermId, done: &mut FxHashMap<TermId, TermId>) -> TermId {
        if let Some(&known) = done.get(&whole) {
            return known;
        }
        let parts: Vec<_> =
            self.parts(whole).to_vec().into_iter().map(|part| self.replace(part, done)).collect();
        let result = match self.shape(whole) {
            Shape::Compound(functor, _) => self.add(Shape::Compound(functor, &parts)),
            Shape::List(_) => self.add(Shape::List(&parts)),
            _ => return whole,
        };
        *done.entry(whole).or_insert(result)
    }
}

fn compared(order: &str, ordering: std::cmp::Ordering) -> Option<bool> {
    Some(match order {
        "eq" => ordering.is_eq(),
        "ne" => ordering.is_ne(),
        "lt" => ordering.is_lt(),
        "le" => ordering.is_le(),
        "gt" => ordering.is_gt(),
        "ge" => ordering.is_ge(),
        _ => return None,
    })
}
