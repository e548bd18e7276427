//! Whether a value is a followed one, or points into its object.

use super::state::State;
use super::symbols::{Symbol, Symbols, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Truth {
    No,
    Yes,
    /// It is so in some of the executions that were merged into the state.
    Maybe,
}

impl From<bool> for Truth {
    fn from(holds: bool) -> Self {
        if holds { Self::Yes } else { Self::No }
    }
}

impl State {
    /// Whether `value` is `followed`, apart from casts. Values of different origin are not.
    pub fn is_same(&self, symbols: &Symbols, value: Value, followed: Value) -> Truth {
        let value = symbols.uncast(value);
        if value.symbol == followed.symbol {
            return (value == followed).into();
        }
        let difference = self.difference(symbols, value, followed);
        let (a, b) = (symbols.object(value.symbol), symbols.object(followed.symbol));
        let is_merged =
            |value: Value| symbols.any_leaf(value.symbol, &mut |leaf| self.aliases_of(leaf).next().is_some());
        match difference.single() {
            Some(0) => Truth::Yes,
            _ if self.aliases.is_empty() || !difference.contains(0) => Truth::No,
            _ if a == b && (is_merged(value) || is_merged(followed)) => Truth::Maybe,
            _ if self.may_alias(a, b)
                || (self.may_alias(a, Symbol::ZERO) && self.may_alias(b, Symbol::ZERO)) =>
            {
                Truth::Maybe
            }
            _ => Truth::No,
        }
    }

    /// Whether `value` points into the object that `followed` points to, at or after it.
    pub fn points_into(&self, symbols: &Symbols, value: Value, followed: Value) -> Truth {
        let (a, b) = (symbols.object(value.symbol), symbols.object(followed.symbol));
        if a == b && a != Symbol::ZERO {
            return (value.symbol != followed.symbol || value.offset >= followed.offset).into();
        }
        if self.may_alias(a, b) && a != Symbol::ZERO {
            Truth::Maybe
        } else if symbols.is_exacting && b != Symbol::ZERO && self.decide(symbols, followed) == Some(false) {
            // One null pointer is no copy of another.
            Truth::No
        } else {
            self.is_same(symbols, value, followed)
        }
    }
}
