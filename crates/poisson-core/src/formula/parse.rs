//! From a formula's text to its steps. The grammar is that of C++, with `^` and `**` for a power.

use std::f64::consts::{E, FRAC_PI_2, LN_10, LOG10_E, PI, SQRT_2, TAU};

use super::operations::{Binary, Unary, function_names};
use super::{Formula, Step};

/// The longest text in bytes, and the deepest nesting, which bounds the stack.
pub(super) const LONGEST: usize = 100_000;
const DEEPEST: usize = 100;

/// ROOT's mathematical constants. Each may also be written as a call, such as `TMath::Sqrt2()`.
const CONSTANTS: [(&str, f64); 7] = [
    ("pi", PI),
    ("twopi", TAU),
    ("piover2", FRAC_PI_2),
    ("e", E),
    ("sqrt2", SQRT_2),
    ("ln10", LN_10),
    ("loge", LOG10_E),
];

type Parsed<T> = Result<T, String>;

pub(super) fn too_long() -> String {
    format!("it is longer than the limit of {LONGEST} characters")
}

/// The step that gives a value, and whether C++ would take that for an integer.
#[derive(Clone, Copy)]
struct Value {
    step: usize,
    is_integer: bool,
}

struct Parser<'a> {
    rest: &'a str,
    names: &'a [String],
    /// Whether every name is an argument, and every number is real.
    is_open: bool,
    used: Vec<String>,
    steps: Vec<Step>,
    depth: usize,
    has_rounded: bool,
}

/// The formula, and whether it rounds a quotient of whole numbers. Without `names` it is that of a shape.
pub(super) fn parse(text: &str, names: Option<&[String]>) -> Parsed<(Formula, bool)> {
    if text.len() > LONGEST {
        return Err(too_long());
    }
    let (is_open, names) = (names.is_none(), names.unwrap_or_default());
    let mut parser = Parser {
        rest: text,
        names,
        is_open,
        used: Vec::new(),
        steps: Vec::new(),
        depth: 0,
        has_rounded: false,
    };
    parser.choice()?;
    if !parser.rest.trim_start().is_empty() {
        return Err(parser.expected("an operator"));
    }
    Ok((Formula { arguments: parser.used.into(), steps: parser.steps.into() }, parser.has_rounded))
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> String {
        match self.rest.trim_start() {
            "" => format!("it ends where {what} should follow"),
            rest => format!("it has `{}` where {what} should be", &rest[..rest.floor_char_boundary(12)]),
        }
    }

    fn accept(&mut self, sign: &str) -> bool {
        self.rest.trim_start().strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn require(&mut self, sign: &str) -> Parsed<()> {
        if self.accept(sign) { Ok(()) } else { Err(self.expected(&format!("`{sign}`"))) }
    }

    fn take(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let word;
        (word, self.rest) = self.rest.split_at(self.rest.find(|it| !belongs(it)).unwrap_or(self.rest.len()));
        word
    }

    fn push(&mut self, step: Step, is_integer: bool) -> Value {
        self.steps.push(step);
        Value { step: self.steps.len() - 1, is_integer: is_integer && !self.is_open }
    }

    fn nested(&mut self, inner: fn(&mut Self) -> Parsed<Value>) -> Parsed<Value> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(format!("it nests deeper than the limit of {DEEPEST}"));
        }
        let value = inner(self);
        self.depth -= 1;
        value
    }

    fn choice(&mut self) -> Parsed<Value> {
        let condition = self.infix(0)?;
        if !self.accept("?") {
            return Ok(condition);
        }
        let yes = self.nested(Self::choice)?;
        self.require(":")?;
        let no = self.nested(Self::choice)?;
        Ok(self.push(Step::Choice([condition.step, yes.step, no.step]), yes.is_integer && no.is_integer))
    }

    /// A chain of the operators that bind more tightly than `looser`.
    fn infix(&mut self, looser: u8) -> Parsed<Value> {
        let mut left = self.signed()?;
        loop {
            if let Some(binding) = Binary::Times.binding().filter(|&it| it > looser && self.accept("%")) {
                let right = self.infix(binding)?;
                left = self.remainder(left, right)?;
                continue;
            }
            let next = Binary::INFIX.into_iter().find(|it| self.rest.trim_start().starts_with(it.name()));
            let Some((operation, binding)) =
                next.and_then(|it| Some((it, it.binding().filter(|&it| it > looser)?)))
            else {
                return Ok(left);
            };
            self.accept(operation.name());
            let right = self.infix(binding)?;
            left = self.binary(operation, left, right)?;
        }
    }

    /// `%`, which ROOT allows only between integers.
    fn remainder(&mut self, left: Value, right: Value) -> Parsed<Value> {
        if !(self.is_open || (left.is_integer && right.is_integer)) {
            return Err(
                "it has `%` beside a real number, which ROOT refuses; write fmod(a,b) or int(a)%2".into()
            );
        }
        self.typed_binary(Binary::Remainder, left, right, !self.is_open)
    }

    fn binary(&mut self, operation: Binary, left: Value, right: Value) -> Parsed<Value> {
        self.typed_binary(
            operation,
            left,
            right,
            left.is_integer && right.is_integer && operation.keeps_integers(),
        )
    }

    fn typed_binary(
        &mut self,
        operation: Binary,
        left: Value,
        right: Value,
        are_integers: bool,
    ) -> Parsed<Value> {
        match (self.steps[left.step], self.steps[right.step]) {
            (Step::Number(x), Step::Number(y)) if are_integers => {
                let value = operation.at(x, y)[0];
                self.has_rounded |= value.fract() != 0.0;
                self.steps.truncate(left.step);
                self.number(value.trunc() + 0.0, true)
            }
            _ if are_integers && operation == Binary::Over => {
                Err("it divides a comparison or another integer by a whole number, which ROOT would round; write 2.0 for 2"
                    .into())
            }
            _ => Ok(self.push(
                Step::Binary(operation, left.step, right.step),
                are_integers || operation.is_logical(),
            )),
        }
    }

    fn unary(&mut self, operation: Unary, operand: Value) -> Parsed<Value> {
        let keeps_type = matches!(operation, Unary::Minus | Unary::Abs);
        match self.steps[operand.step] {
            Step::Number(number) if keeps_type || operation == Unary::Trunc => {
                self.steps.pop();
                self.number(operation.at(number)[0], keeps_type && operand.is_integer)
            }
            _ => Ok(self.push(
                Step::Unary(operation, operand.step),
                (keeps_type && operand.is_integer) || operation == Unary::Not,
            )),
        }
    }

    fn number(&mut self, value: f64, is_integer: bool) -> Parsed<Value> {
        if !value.is_finite() {
            return Err("it has a number that is too large, or divides by zero".into());
        }
        Ok(self.push(Step::Number(value), is_integer))
    }

    /// A sign binds less tightly than the power after it.
    fn signed(&mut self) -> Parsed<Value> {
        for (sign, operation) in [("-", Some(Unary::Minus)), ("!", Some(Unary::Not)), ("+", None)] {
            if self.accept(sign) {
                let operand = self.nested(Self::signed)?;
                return operation.map_or(Ok(operand), |it| self.unary(it, operand));
            }
        }
        let base = self.atom()?;
        if !(self.accept("^") || self.accept("**")) {
            return Ok(base);
        }
        let exponent = self.nested(Self::signed)?;
        self.binary(Binary::Power, base, exponent)
    }

    fn atom(&mut self) -> Parsed<Value> {
        if self.accept("(") {
            let inner = self.nested(Self::choice)?;
            return self.require(")").map(|()| inner);
        } else if self.accept("@") {
            return self.numbered();
        } else if self.is_open && self.accept("`") {
            let name = self.take(|it| it != '`');
            return self.require("`").map(|()| self.argument(name));
        } else if self.accept("x[") {
            let argument = self.numbered()?;
            return self.require("]").map(|()| argument);
        }
        self.rest = self.rest.trim_start();
        match self.rest.chars().next() {
            Some('0'..='9' | '.') => self.literal(),
            Some(first) if first.is_alphabetic() || first == '_' => self.named(),
            _ => Err(self.expected("a value")),
        }
    }

    fn literal(&mut self) -> Parsed<Value> {
        let start = self.rest;
        self.take(|it| it.is_ascii_digit() || it == '.');
        if let Some(rest) = self.rest.strip_prefix(['e', 'E']) {
            self.rest = rest.strip_prefix(['+', '-']).unwrap_or(rest);
            self.take(|it| it.is_ascii_digit());
        }
        let text = &start[..start.len() - self.rest.len()];
        let value = text.parse().map_err(|_| format!("`{text}` is not a number"))?;
        self.number(value, text.bytes().all(|byte| byte.is_ascii_digit()))
    }

    fn numbered(&mut self) -> Parsed<Value> {
        let (digits, names) = (self.take(|it| it.is_ascii_digit()), self.names);
        match digits.parse().ok().and_then(|index: usize| names.get(index)) {
            Some(name) => Ok(self.argument(name)),
            None => {
                Err(format!("it uses @{digits}, but has {} argument(s), which count from @0", names.len()))
            }
        }
    }

    fn argument(&mut self, name: &str) -> Value {
        let index = self.used.iter().position(|it| it == name).unwrap_or(self.used.len());
        self.used.extend((index == self.used.len()).then(|| name.to_owned()));
        self.push(Step::Argument(index), false)
    }

    fn named(&mut self) -> Parsed<Value> {
        let _ = self.accept("TMath::") || self.accept("std::");
        let name = self.take(|it| it.is_alphanumeric() || it == '_');
        let constant = |name: &str| CONSTANTS.iter().find(|it| it.0 == name).map(|it| it.1);
        if !self.accept("(") {
            return match name {
                _ if self.names.iter().any(|it| it == name) => Ok(self.argument(name)),
                "pi" => self.number(PI, false),
                _ if self.is_open => Ok(self.argument(name)),
                _ => self.number(
                    constant(name).ok_or_else(|| format!("`{name}` is not among its arguments"))?,
                    false,
                ),
            };
        }
        let lower = name.to_lowercase();
        let value = if let Some(operation) = Unary::called(&lower) {
            let operand = self.nested(Self::choice)?;
            let value = self.unary(operation, operand)?;
            Value { is_integer: value.is_integer || (lower == "int" && !self.is_open), ..value }
        } else if let Some(operation) = Binary::called(&lower) {
            let left = self.nested(Self::choice)?;
            self.require(",")?;
            let right = self.nested(Self::choice)?;
            self.binary(operation, left, right)?
        } else if let Some(value) = constant(&lower) {
            self.number(value, false)?
        } else {
            return Err(format!("the function `{name}` is not supported; these are: {}", function_names()));
        };
        self.require(")").map(|()| value)
    }
}
