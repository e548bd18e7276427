//! Evaluating expressions. Constants are folded, a constant summand goes into a value's offset, and
//! any other operation becomes a symbol of its own.

use super::ranges::Ranges;
use super::state::State;
use super::symbols::{Origin, Symbol, Symbols, Value};
use crate::base::ids::Id;
use crate::graph::code::{Expr, ExprId, GlobalId, Operator, Width};

/// A value that is made of more loads and operations in a row is replaced by a new symbol. This
/// bounds the symbols that a loop or a recursion can make.
pub const MAX_DEPTH: u8 = 6;

/// The result of an operation on two numbers, where it has one.
pub fn fold(operator: Operator, width: Width, left: i64, right: i64) -> Option<i64> {
    use Operator::*;
    let unused = 64 - u32::from(width.bits);
    let unsigned = |value: i64| (value as u64) << unused >> unused;
    let shift = || u32::try_from(right).ok().filter(|&shift| shift < 64);
    let result = match operator {
        Equal => return Some((left == right).into()),
        Less => return Some((left < right).into()),
        UnsignedLess => return Some(((left as u64) < (right as u64)).into()),
        ZeroExtend => return shift().map(|bits| left & !(-1 << bits)).or(Some(left)),
        Truncate => return shift().filter(|&bits| bits > 0).map(|bits| left << (64 - bits) >> (64 - bits)),
        Pair => return Some(left & 0xffff_ffff | right << 32),
        Uninterpreted(_) => return None,
        Add | Index => left.wrapping_add(right),
        Sub => left.wrapping_sub(right),
        Mul => left.wrapping_mul(right),
        Div => left.checked_div(right)?,
        Rem => left.checked_rem(right)?,
        UnsignedDiv => unsigned(left).checked_div(unsigned(right))? as i64,
        UnsignedRem => unsigned(left).checked_rem(unsigned(right))? as i64,
        And => left & right,
        Or => left | right,
        Xor => left ^ right,
        ShiftLeft => left << shift()?,
        ShiftRight => left >> shift()?,
        UnsignedShiftRight => (unsigned(left) >> shift()?) as i64,
    };
    Some(if width.bits == 1 { result & 1 } else { result << unused >> unused })
}

impl State {
    pub fn evaluate(&mut self, symbols: &mut Symbols, exprs: &[Expr], id: ExprId) -> Value {
        match exprs[id.index()] {
            Expr::Constant(value) => Value::constant(value),
            Expr::Variable(variable) => self.get(variable),
            Expr::Global(global) => symbols.intern(Origin::Global(global)).value(),
            Expr::Stack(variable) => symbols.intern(Origin::Stack(variable)).value(),
            Expr::Offset(base, offset, _) => self.evaluate(symbols, exprs, base).plus(offset),
            Expr::Load(address, access) => {
                let address = self.evaluate(symbols, exprs, address);
                self.load(symbols, address, access)
            }
            Expr::Binary(operator, width, left, right) => {
                let (left, right) =
                    (self.evaluate(symbols, exprs, left), self.evaluate(symbols, exprs, right));
                self.apply(symbols, operator, width, left, right)
            }
            Expr::Unknown => self.fresh(),
            Expr::Followed(index) => self.followed[index as usize].value,
        }
    }

    /// What `function` says of two strings, if it says so every time. A buffer on the stack is mostly filled anew.
    pub fn compare_strings(
        &mut self,
        symbols: &mut Symbols,
        function: GlobalId,
        left: Value,
        right: Value,
    ) -> Value {
        let is_buffer =
            |value: Value| matches!(symbols.origin(symbols.object(value.symbol)), Origin::Stack(_));
        if is_buffer(left) || is_buffer(right) {
            return self.fresh();
        }
        self.applied(symbols, Operator::Uninterpreted(function.index() as u32), Width::EXACT, left, right)
    }

    pub(super) fn apply(
        &mut self,
        symbols: &mut Symbols,
        operator: Operator,
        width: Width,
        left: Value,
        right: Value,
    ) -> Value {
        use Operator::*;
        if let (Some(left), Some(right)) = (left.as_constant(), right.as_constant())
            && let Some(result) = fold(operator, width, left, right)
        {
            return Value::constant(result);
        }
        let commutes = matches!(operator, Add | Mul | And | Or | Xor | Equal);
        let (left, right) =
            if commutes && left.symbol == Symbol::ZERO { (right, left) } else { (left, right) };
        if let Some(simple) = self.simplified(symbols, operator, width, left, right) {
            return simple;
        }
        let width = if matches!(operator, Equal | Less | UnsignedLess) { Width::EXACT } else { width };
        self.applied(symbols, operator, width, left, right)
    }

    fn applied(
        &mut self,
        symbols: &mut Symbols,
        operator: Operator,
        width: Width,
        left: Value,
        right: Value,
    ) -> Value {
        let symbol = symbols.intern(Origin::Apply(operator, width, left, right));
        // A comparison is tested at once, so it may be a little deeper than what is kept.
        let is_test = matches!(operator, Operator::Equal | Operator::Less | Operator::UnsignedLess);
        if symbols.depth(symbol) <= MAX_DEPTH + 3 * u8::from(is_test) {
            return symbol.value();
        }
        let fresh = self.fresh();
        if operator == Operator::Index {
            let object = symbols.object(left.symbol).value();
            return symbols.intern(Origin::Apply(operator, width, object, fresh)).value();
        }
        let ranges = self.ranges(symbols, symbol.value());
        self.assume_within(symbols, fresh, &ranges);
        fresh
    }

    fn simplified(
        &mut self,
        symbols: &mut Symbols,
        operator: Operator,
        width: Width,
        left: Value,
        right: Value,
    ) -> Option<Value> {
        use Operator::*;
        let inner = if left.offset == 0 { symbols.origin(left.symbol) } else { Origin::Local };
        match (operator, right.as_constant()) {
            (Add, Some(number)) => self.offset_by(symbols, width, left, number),
            (Sub, Some(number)) => self.offset_by(symbols, width, left, number.wrapping_neg()),
            (Sub, None) if left.symbol == right.symbol => {
                Some(Value::constant(left.offset.wrapping_sub(right.offset)))
            }
            (Index, _) => Some(self.element(symbols, left, right)),
            (Mul, Some(0)) => Some(right),
            (Mul | Div | UnsignedDiv, Some(1)) | (Or | Xor | ShiftLeft | ShiftRight, Some(0)) => Some(left),
            (Mul, Some(factor)) if left.offset != 0 && (width.bits == 64 || !width.wraps) => Some(
                self.applied(symbols, Mul, width, left.symbol.value(), right)
                    .plus(left.offset.wrapping_mul(factor)),
            ),
            (And | Or, Some(mask)) => match inner {
                Origin::Apply(same, _, operand, first)
                    if same == operator && first.symbol == Symbol::ZERO =>
                {
                    let both = Value::constant(fold(operator, Width::EXACT, first.offset, mask)?);
                    Some(self.apply(symbols, operator, width, operand, both))
                }
                _ if operator == And => {
                    let bits = self.bits(symbols, left);
                    let decided =
                        (mask & !(bits.zeros | bits.ones) == 0).then(|| Value::constant(mask & bits.ones));
                    decided.or((mask | bits.zeros == -1).then_some(left))
                }
                _ => None,
            },
            (ZeroExtend, _) => (self.ranges(symbols, left).low() >= 0).then_some(left),
            (Truncate, Some(bits @ 1..64)) => match inner {
                Origin::Apply(ZeroExtend, _, operand, from) if from == right => Some(operand),
                _ => self.ranges(symbols, left).is_subset(&Ranges::signed(bits as u32)).then_some(left),
            },
            // `!!test` is the test.
            (Equal, Some(0)) => match inner {
                Origin::Apply(Equal, _, test, zero) if zero == right && is_truth_value(symbols, test) => {
                    Some(test)
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// `value + number`, unless what is known of the value shows that the sum may wrap round.
    fn offset_by(&self, symbols: &Symbols, width: Width, value: Value, number: i64) -> Option<Value> {
        if width.wraps && width.bits < 64 {
            let (fits, ranges) = (Ranges::signed(width.bits.into()), self.ranges(symbols, value));
            let is_narrow = width.bits < 32 || ranges.is_subset(&fits);
            if is_narrow && !ranges.shifted(number).is_subset(&fits) {
                return None;
            }
        }
        Some(value.plus(number))
    }

    /// An address with one index at most, and its constant part outside.
    fn element(&mut self, symbols: &mut Symbols, base: Value, bytes: Value) -> Value {
        let offset = base.offset.wrapping_add(bytes.offset);
        if let Some(bytes) = self.ranges(symbols, bytes).single() {
            return base.plus(bytes);
        }
        let (base, bytes) = match symbols.origin(base.symbol) {
            Origin::Apply(Operator::Index, _, object, first) => {
                (object, self.applied(symbols, Operator::Add, Width::EXACT, first, bytes.symbol.value()))
            }
            _ => (base.symbol.value(), bytes.symbol.value()),
        };
        self.applied(symbols, Operator::Index, Width::EXACT, base, bytes).plus(offset)
    }

    /// The value with each of its leaves replaced, and its operations done again.
    pub(super) fn rebuilt(
        &mut self,
        symbols: &mut Symbols,
        value: Value,
        replace: &mut impl FnMut(&mut Self, &mut Symbols, Symbol) -> Option<Value>,
    ) -> Value {
        if value.symbol == Symbol::ZERO {
            return value;
        }
        let rebuilt =
            replace(self, symbols, value.symbol).unwrap_or_else(|| match symbols.origin(value.symbol) {
                Origin::Apply(operator, width, left, right) => {
                    let (new_left, new_right) =
                        (self.rebuilt(symbols, left, replace), self.rebuilt(symbols, right, replace));
                    if (new_left, new_right) == (left, right) {
                        return value.symbol.value();
                    }
                    self.apply(symbols, operator, width, new_left, new_right)
                }
                _ => value.symbol.value(),
            });
        rebuilt.plus(value.offset)
    }
}

fn is_truth_value(symbols: &Symbols, value: Value) -> bool {
    use Operator::*;
    value.offset == 0
        && matches!(symbols.origin(value.symbol), Origin::Apply(Equal | Less | UnsignedLess, ..))
}
