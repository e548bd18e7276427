//! Random programs of handles and flags.

use super::source::{
    BEGIN, COMMIT, Comparison, Condition, Expr, FIELDS, Function, GLOBALS, Marker, Place, Source, Statement,
    TOUCH, Type,
};
use fastrand::Rng;

/// The markers of function `i` are from `i * MARKERS + 1` on.
pub const MARKERS: Marker = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// No loops or recursion, and only flags are tested.
    LoopFree,
    Any,
}

pub fn source(rng: &mut Rng, kind: Kind) -> Source {
    let mut functions: Vec<_> = (0..rng.usize(2..=4)).map(|_| signature(rng)).collect();
    let (has_globals, may_recurse) = (rng.bool(), kind == Kind::Any && rng.bool());
    for index in 0..functions.len() {
        let mut generator = Generator {
            rng,
            kind,
            has_globals,
            may_recurse,
            functions: &functions,
            index,
            marker: index * MARKERS,
            locals: functions[index].locals.clone(),
            counters: Vec::new(),
            recent: Vec::new(),
        };
        let count = generator.rng.usize(2..=if index == 0 { 8 } else { 5 });
        let mut body: Vec<_> = (0..count).map(|_| generator.statement(2)).collect();
        body.push(generator.return_statement());
        (functions[index].locals, functions[index].body) = (generator.locals, body);
    }
    Source { functions, handle_type: if rng.bool() { "i32" } else { "ptr" } }
}

fn signature(rng: &mut Rng) -> Function {
    let mut some = |types: &[(Type, u8)]| -> Vec<Type> {
        types.iter().filter(|(_, percent)| rng.u8(..100) < *percent).map(|(kind, _)| *kind).collect()
    };
    let mut locals = some(&[
        (Type::Handle, 80),
        (Type::Handle, 25),
        (Type::Flag, 60),
        (Type::HandlePointer, 30),
        (Type::RecordPointer, 30),
    ]);
    let parameters = locals.len();
    locals.extend(some(&[(Type::Handle, 100), (Type::Flag, 100), (Type::Record, 30), (Type::Array, 25)]));
    let result = [None, Some(Type::Flag), Some(Type::Handle)][rng.usize(..3)];
    Function { locals, parameters, result, body: Vec::new() }
}

struct Generator<'a> {
    rng: &'a mut Rng,
    kind: Kind,
    has_globals: bool,
    may_recurse: bool,
    functions: &'a [Function],
    index: usize,
    marker: Marker,
    locals: Vec<Type>,
    /// The counters of the loops around the statement.
    counters: Vec<usize>,
    /// Places are used again, so that statements have to do with each other.
    recent: Vec<(Type, Place)>,
}

impl Generator<'_> {
    fn marker(&mut self) -> Marker {
        self.marker += 1;
        self.marker
    }

    fn place(&mut self, wanted: Type) -> Place {
        let recent = self.recent.iter().rev().filter(|(kind, _)| *kind == wanted);
        if let Some((_, place)) = recent.take(2).nth(self.rng.usize(..4)) {
            return place.clone();
        }
        let mut places = Vec::new();
        if self.has_globals {
            places.extend(GLOBALS.iter().enumerate().map(|(index, &kind)| (kind, Place::Global(index))));
        }
        // Counters, which come last, are left alone.
        for (local, &kind) in self.functions[self.index].locals.iter().enumerate() {
            places.push(match kind {
                Type::HandlePointer => (Type::Handle, Place::Target(local)),
                Type::RecordPointer => (Type::Record, Place::Target(local)),
                Type::Array => {
                    let index = match self.counters.last() {
                        Some(&counter) => Expr::Read(Place::Local(counter)),
                        None => Expr::Constant(self.rng.i32(0..2)),
                    };
                    (Type::Handle, Place::Cell(Box::new(Place::Local(local)), Box::new(index)))
                }
                _ => (kind, Place::Local(local)),
            });
        }
        for (_, record) in places.clone().into_iter().filter(|(kind, _)| *kind == Type::Record) {
            let field = |(index, &kind)| (kind, Place::Field(Box::new(record.clone()), index));
            places.extend(FIELDS.iter().enumerate().map(field));
        }
        places.retain(|(kind, _)| *kind == wanted);
        let place = self.rng.choice(places).map_or_else(|| self.new_local(wanted), |(_, place)| place);
        if self.counters.is_empty() {
            self.recent.push((wanted, place.clone()));
        }
        place
    }

    fn new_local(&mut self, kind: Type) -> Place {
        self.locals.push(kind);
        Place::Local(self.locals.len() - 1)
    }

    fn value(&mut self, kind: Type) -> Expr {
        match (kind, self.rng.u8(..6)) {
            (Type::HandlePointer, _) => Expr::Address(self.place(Type::Handle)),
            (Type::RecordPointer, _) => Expr::Address(self.place(Type::Record)),
            (Type::Handle, 0 | 1) => Expr::Open(self.marker()),
            (Type::Flag, 0..=2) => Expr::Constant(self.rng.i32(-1..=1)),
            (Type::Flag, 3) => Expr::Nondet,
            _ => Expr::Read(self.place(kind)),
        }
    }

    fn condition(&mut self) -> Condition {
        use Comparison::{Equal, Greater, Less, Unequal};
        let comparison = [Equal, Unequal, Unequal, Less, Greater][self.rng.usize(..5)];
        match self.rng.u8(..14) {
            0 => Condition::And(Box::new(self.condition()), Box::new(self.condition())),
            1 => Condition::Or(Box::new(self.condition()), Box::new(self.condition())),
            2 if self.kind == Kind::Any => {
                Condition::SameHandle(self.place(Type::Handle), self.place(Type::Handle))
            }
            3 | 4 => Condition::Flag(Expr::Nondet, Unequal),
            _ => Condition::Flag(Expr::Read(self.place(Type::Flag)), comparison),
        }
    }

    fn return_statement(&mut self) -> Statement {
        Statement::Return(self.functions[self.index].result.map(|kind| self.value(kind)))
    }

    fn call(&mut self, callee: usize) -> Statement {
        let function = &self.functions[callee];
        let arguments = function.locals[..function.parameters].iter().map(|&kind| self.value(kind)).collect();
        let result = function.result.filter(|_| self.rng.u8(..5) > 0).map(|kind| self.place(kind));
        Statement::Call(result, callee, arguments)
    }

    fn body(&mut self, depth: u8) -> Vec<Statement> {
        let mut body: Vec<_> = (0..self.rng.usize(1..=2)).map(|_| self.statement(depth - 1)).collect();
        match self.rng.u8(..24) {
            0 => body.push(Statement::Abort),
            1..=5 => body.push(self.return_statement()),
            _ => {}
        }
        body
    }

    fn statement(&mut self, depth: u8) -> Statement {
        let (later, has_loops) = (self.index + 1..self.functions.len(), self.kind == Kind::Any && depth > 0);
        match self.rng.u8(..28) {
            0..=3 => {
                let value = self.value(Type::Handle);
                Statement::Assign(self.place(Type::Handle), value)
            }
            4 | 5 => {
                let value = self.value(Type::Flag);
                Statement::Assign(self.place(Type::Flag), value)
            }
            6..=10 if !later.is_empty() => {
                let callee = self.rng.usize(later);
                self.call(callee)
            }
            11..=15 if depth > 0 => {
                let (condition, then) = (self.condition(), self.body(depth));
                Statement::If(condition, then, if self.rng.u8(..3) == 0 { self.body(depth) } else { vec![] })
            }
            16 if has_loops => Statement::While(self.condition(), self.body(depth)),
            17 if has_loops => {
                let counter = self.locals.len();
                self.locals.push(Type::Flag);
                self.counters.push(counter);
                let body = self.body(depth);
                self.counters.pop();
                Statement::For(counter, body)
            }
            18 | 19 if self.may_recurse => {
                let callee = self.rng.usize(..=self.index);
                Statement::If(self.condition(), vec![self.call(callee)], Vec::new())
            }
            // An outside function that gets the address of a field may change the whole record.
            20 => match self.place(Type::Flag) {
                place @ Place::Local(_) => Statement::Fill(place),
                place => Statement::Assign(place, Expr::Nondet),
            },
            _ => {
                let event = [BEGIN, BEGIN, COMMIT, COMMIT, COMMIT, TOUCH][self.rng.usize(..6)];
                Statement::Event(event, self.place(Type::Handle), self.marker())
            }
        }
    }
}
