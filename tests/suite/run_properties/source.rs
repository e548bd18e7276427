//! A small C-like language of handles and flags, with an inliner and a shrinker.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    Handle,
    Flag,
    /// Has the fields of [`FIELDS`].
    Record,
    /// Two handles.
    Array,
    HandlePointer,
    RecordPointer,
}

pub const FIELDS: [Type; 3] = [Type::Flag, Type::Handle, Type::Handle];
pub const GLOBALS: [Type; 3] = [Type::Flag, Type::Handle, Type::Handle];

/// The outside functions that patterns speak of. An event's letter is its index.
pub const EVENTS: [&str; 4] = ["begin", "commit", "touch", "open"];
pub const BEGIN: usize = 0;
pub const COMMIT: usize = 1;
pub const TOUCH: usize = 2;
pub const OPEN: usize = 3;

#[derive(Clone, Debug)]
pub enum Place {
    Local(usize),
    Global(usize),
    /// What a local points to.
    Target(usize),
    Field(Box<Place>, usize),
    Cell(Box<Place>, Box<Expr>),
}

/// A marker is a number that one call alone is given, by which a row names its start.
pub type Marker = usize;

#[derive(Clone, Debug)]
pub enum Expr {
    Constant(i32),
    Read(Place),
    Address(Place),
    Open(Marker),
    Nondet,
}

/// A comparison with zero. So -1, 0 and 1 stand for all the values of a flag.
#[derive(Clone, Copy, Debug)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    Greater,
}

#[derive(Clone, Debug)]
pub enum Condition {
    Flag(Expr, Comparison),
    SameHandle(Place, Place),
    And(Box<Condition>, Box<Condition>),
    Or(Box<Condition>, Box<Condition>),
}

#[derive(Clone, Debug)]
pub enum Statement {
    Assign(Place, Expr),
    Event(usize, Place, Marker),
    /// An outside function gets the address of a flag and sets it.
    Fill(Place),
    Call(Option<Place>, usize, Vec<Expr>),
    If(Condition, Vec<Statement>, Vec<Statement>),
    While(Condition, Vec<Statement>),
    /// The local counts through the indices of an array.
    For(usize, Vec<Statement>),
    Return(Option<Expr>),
    Abort,
    /// An inlined body, whose `Return`s set the local and leave the body.
    Inlined(Option<usize>, Vec<Statement>),
}

/// Each local that is no parameter or pointer starts with a new handle or with zero.
#[derive(Clone, Debug)]
pub struct Function {
    /// The parameters come first.
    pub locals: Vec<Type>,
    pub parameters: usize,
    pub result: Option<Type>,
    /// With a result, it ends in a `Return`.
    pub body: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub functions: Vec<Function>,
    /// The LLVM type of a handle.
    pub handle_type: &'static str,
}

impl Statement {
    fn bodies(&mut self) -> Vec<&mut Vec<Statement>> {
        match self {
            Self::If(_, then, otherwise) => vec![then, otherwise],
            Self::While(_, body) | Self::For(_, body) | Self::Inlined(_, body) => vec![body],
            _ => Vec::new(),
        }
    }

    fn shift(&mut self, by: usize) {
        match self {
            Self::Assign(place, value) => {
                place.shift(by);
                value.shift(by);
            }
            Self::Event(_, place, _) | Self::Fill(place) => place.shift(by),
            Self::Call(result, _, arguments) => {
                result.iter_mut().for_each(|place| place.shift(by));
                arguments.iter_mut().for_each(|argument| argument.shift(by));
            }
            Self::If(condition, ..) | Self::While(condition, _) => condition.shift(by),
            Self::For(local, _) | Self::Inlined(Some(local), _) => *local += by,
            Self::Return(Some(value)) => value.shift(by),
            Self::Return(None) | Self::Abort | Self::Inlined(None, _) => {}
        }
        self.bodies().into_iter().flatten().for_each(|statement| statement.shift(by));
    }
}

impl Place {
    fn shift(&mut self, by: usize) {
        match self {
            Self::Local(local) | Self::Target(local) => *local += by,
            Self::Global(_) => {}
            Self::Field(record, _) => record.shift(by),
            Self::Cell(array, index) => {
                array.shift(by);
                index.shift(by);
            }
        }
    }
}

impl Expr {
    fn shift(&mut self, by: usize) {
        if let Self::Read(place) | Self::Address(place) = self {
            place.shift(by);
        }
    }
}

impl Condition {
    fn shift(&mut self, by: usize) {
        match self {
            Self::Flag(value, _) => value.shift(by),
            Self::SameHandle(left, right) => [left, right].into_iter().for_each(|place| place.shift(by)),
            Self::And(left, right) | Self::Or(left, right) => {
                [left, right].into_iter().for_each(|part| part.shift(by));
            }
        }
    }
}

impl Source {
    /// The first function alone, with all calls inlined. The program must have no recursion, and no call
    /// in a loop.
    pub fn inlined(&self) -> Self {
        let mut function = self.functions[0].clone();
        self.inline(&mut function.body, &mut function.locals);
        Self { functions: vec![function], handle_type: self.handle_type }
    }

    fn inline(&self, body: &mut Vec<Statement>, locals: &mut Vec<Type>) {
        for mut statement in std::mem::take(body) {
            let Statement::Call(result, callee, arguments) = statement else {
                statement.bodies().into_iter().for_each(|body| self.inline(body, locals));
                body.push(statement);
                continue;
            };
            let (mut callee, first) = (self.functions[callee].clone(), locals.len());
            locals.extend(callee.locals.iter().chain(&callee.result));
            let returned = callee.result.map(|_| locals.len() - 1);
            let bind = |(local, argument)| Statement::Assign(Place::Local(local), argument);
            body.extend((first..).zip(arguments).map(bind));
            callee.body.iter_mut().for_each(|statement| statement.shift(first));
            self.inline(&mut callee.body, locals);
            body.push(Statement::Inlined(returned, callee.body));
            if let Some((place, local)) = result.zip(returned) {
                body.push(Statement::Assign(place, Expr::Read(Place::Local(local))));
            }
        }
    }

    /// Each program that lacks one statement of this one, or has a branch's body in place of the branch.
    pub fn smaller(&self) -> Vec<Self> {
        let mut all = Vec::new();
        for (index, function) in self.functions.iter().enumerate() {
            let ends_well = |body: &Vec<Statement>| matches!(body.last(), Some(Statement::Return(_)));
            for body in smaller_bodies(&function.body) {
                if function.result.is_none() || ends_well(&body) {
                    all.push(self.clone());
                    all.last_mut().unwrap().functions[index].body = body;
                }
            }
        }
        all
    }
}

fn smaller_bodies(body: &[Statement]) -> Vec<Vec<Statement>> {
    let mut all = Vec::new();
    for (index, statement) in body.iter().enumerate() {
        let mut replace = |new: &[Statement]| all.push([&body[..index], new, &body[index + 1..]].concat());
        replace(&[]);
        for (arm, inner) in statement.clone().bodies().into_iter().enumerate() {
            if !matches!(statement, Statement::For(..)) {
                replace(inner);
            }
            for smaller in smaller_bodies(inner) {
                let mut statement = statement.clone();
                *statement.bodies()[arm] = smaller;
                replace(&[statement]);
            }
        }
    }
    all
}
