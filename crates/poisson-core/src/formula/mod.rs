//! A factor that is any function of shared parameters, written as in ROOT's `TFormula`.

mod in_lanes;
mod operations;
mod parse;
mod softened;

use std::sync::Arc;

pub(crate) use in_lanes::LaneTape;
use operations::{Binary, Unary};

use crate::{Error, Result};

/// One operation. Its operands are earlier steps, and the last step is the result.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Step {
    Number(f64),
    Argument(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    /// A condition, and what to take if it holds and if it does not.
    Choice([usize; 3]),
}

/// A function of shared parameters that multiplies a source.
///
/// ```
/// use rarestat_poisson_core::Formula;
///
/// let abcd = Formula::new("b * c / d", ["b", "c", "d"])?;
/// assert_eq!(abcd.expression(), "@0*@1/@2");
/// # Ok::<(), rarestat_poisson_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Formula {
    arguments: Arc<[String]>,
    steps: Arc<[Step]>,
}

/// Room for [`Formula::evaluate`]: each step's value, its derivatives in its operands, and the result's derivative in it.
#[derive(Debug, Default)]
pub struct Tape(Vec<[f64; 5]>);

impl Formula {
    /// `arguments` are names of parameters. The expression refers to each by that name, or as `@0`, `@1` and so on.
    ///
    /// It may have numbers, `+ - * / % ^`, comparisons, `&& || !`, `a ? b : c` and the common functions. ROOT takes `1/2`
    /// for 0, so such a quotient of whole numbers is refused.
    pub fn new(expression: &str, arguments: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        match Self::as_in_root(expression, arguments)? {
            (formula, false) => Ok(formula),
            _ => Err(invalid(
                expression,
                "it divides whole numbers, which ROOT would round; write 1.0/2 for 1/2",
            )),
        }
    }

    /// The names of the parameters that it uses, each once.
    pub fn arguments(&self) -> &[String] {
        &self.arguments
    }

    /// The expression, with `@0` for the first of [`Self::arguments`] and so on.
    pub fn expression(&self) -> String {
        self.written(|argument| format!("@{argument}"))
    }

    /// A formula of a shape. Every name in it but `pi` is an argument, and no quotient is rounded.
    pub(crate) fn of_any_names(expression: &str) -> std::result::Result<Self, String> {
        let read = parse::parse(expression, None)?.0;
        parse::parse(&read.with_names(), None).map(|_| read)
    }

    /// The same formula with this as its first argument, whether it uses it or not.
    pub(crate) fn with_first_argument(&self, first: &str) -> Self {
        let others = self.arguments.iter().filter(|it| *it != first).cloned();
        let arguments: Arc<[String]> = [first.to_owned()].into_iter().chain(others).collect();
        let moved = |&step: &Step| match step {
            Step::Argument(old) => {
                Step::Argument(arguments.iter().take_while(|it| **it != self.arguments[old]).count())
            }
            other => other,
        };
        Self { steps: self.steps.iter().map(moved).collect(), arguments }
    }

    /// The expression with its arguments' names. One that is not a plain word stands between backticks.
    pub(crate) fn with_names(&self) -> String {
        self.written(|argument| match &self.arguments[argument] {
            name if name.chars().all(|it| it.is_alphanumeric() || it == '_')
                && !name.starts_with(char::is_numeric) =>
            {
                name.clone()
            }
            name => format!("`{name}`"),
        })
    }

    /// The text that ROOT and [`Self::new`] both read as these steps.
    pub(crate) fn written(&self, argument: impl Fn(usize) -> String) -> String {
        /// How tightly a number or a call binds.
        const ATOM: u8 = u8::MAX;
        let mut stack: Vec<(String, u8)> = Vec::new();
        for &step in self.steps.iter() {
            let mut operand = |least: u8| match stack.pop().unwrap_or_default() {
                (text, binding) if binding < least => format!("({text})"),
                (text, _) => text,
            };
            let written = match step {
                Step::Number(number) if number.is_sign_negative() => (format!("({number:?})"), ATOM),
                Step::Number(number) => (format!("{number:?}"), ATOM),
                Step::Argument(index) => (argument(index), ATOM),
                Step::Unary(operation @ (Unary::Minus | Unary::Not), _) => {
                    (format!("({}{})", operation.name(), operand(ATOM)), ATOM)
                }
                Step::Unary(operation, _) => (format!("{}({})", operation.name(), operand(0)), ATOM),
                Step::Binary(operation, ..) => match operation.binding() {
                    Some(binding) => {
                        let (right, left) = (operand(binding + 1), operand(binding));
                        (left + operation.name() + &right, binding)
                    }
                    None => {
                        let (right, left) = (operand(0), operand(0));
                        (format!("{}({left},{right})", operation.name()), ATOM)
                    }
                },
                Step::Choice(_) => {
                    let (no, yes, condition) = (operand(0), operand(0), operand(0));
                    (format!("({condition}?{yes}:{no})"), ATOM)
                }
            };
            stack.push(written);
        }
        stack.pop().unwrap_or_default().0
    }
}

/// What other rarestat crates need of [`Formula`].
#[easy_ext::ext(FormulaExt)]
pub impl Formula
where
    Self: Sized,
{
    /// The same with ROOT's quotients, and whether any was rounded.
    fn as_in_root(
        expression: &str,
        arguments: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<(Self, bool)> {
        let names = Vec::from_iter(arguments.into_iter().map(|it| it.as_ref().to_owned()));
        let read = parse::parse(expression, Some(&names)).and_then(|read| {
            // Our own spelling has more brackets, and must be within the limits too, or a saved file would not open.
            parse::parse(&read.0.expression(), Some(read.0.arguments())).map(|_| read)
        });
        read.map_err(|problem| invalid(expression, &problem))
    }

    /// The formula with others in the place of some arguments.
    fn substituted(&self, replacement: impl Fn(&str) -> Option<Self>) -> Result<Self> {
        let (mut names, mut texts) = (Vec::new(), Vec::new());
        for name in self.arguments() {
            let inner = replacement(name).unwrap_or_else(|| Self::product(1.0, Some(name)));
            texts.push(format!("({})", inner.written(|argument| format!("@{}", names.len() + argument))));
            names.extend_from_slice(inner.arguments());
        }
        let length =
            |step: &Step| if let Step::Argument(argument) = step { texts[*argument].len() } else { 1 };
        if self.steps.iter().map(length).sum::<usize>() > parse::LONGEST {
            return Err(invalid(&self.expression(), &parse::too_long()));
        }
        Self::new(&self.written(|argument| texts[argument].clone()), names)
    }

    /// A number, times a parameter if there is one.
    fn product(number: f64, parameter: Option<&str>) -> Self {
        let steps = match parameter {
            None => vec![Step::Number(number)],
            Some(_) if number == 1.0 => vec![Step::Argument(0)],
            Some(_) => vec![Step::Number(number), Step::Argument(0), Step::Binary(Binary::Times, 0, 1)],
        };
        Self { arguments: parameter.into_iter().map(String::from).collect(), steps: steps.into() }
    }

    /// The value, with each parameter at `value` of its name.
    fn at(&self, value: impl Fn(&str) -> f64) -> f64 {
        self.evaluate(|argument| value(&self.arguments[argument]), 0.0, &mut Tape::default(), |_, _| ())
    }

    /// Whether it only multiplies and divides its arguments and numbers.
    fn is_product(&self) -> bool {
        self.steps.iter().all(|step| {
            matches!(
                step,
                Step::Number(_) | Step::Argument(_) | Step::Binary(Binary::Times | Binary::Over, ..)
            )
        })
    }

    /// The value, with every corner and jump rounded over `softness`, which may be zero. `add` is given the derivative in
    /// each argument, in as many parts as it has uses.
    fn evaluate(
        &self,
        value: impl Fn(usize) -> f64,
        softness: f64,
        Tape(tape): &mut Tape,
        mut add: impl FnMut(usize, f64),
    ) -> f64 {
        tape.clear();
        for &step in self.steps.iter() {
            let ([value, first, second], third) = match step {
                Step::Number(number) => ([number, 0.0, 0.0], 0.0),
                Step::Argument(argument) => ([value(argument), 0.0, 0.0], 0.0),
                Step::Unary(operation, operand) => (operation.softened(tape[operand][0], softness), 0.0),
                Step::Binary(operation, left, right) => {
                    (operation.softened(tape[left][0], tape[right][0], softness), 0.0)
                }
                Step::Choice(operands) => softened::choice(operands.map(|it| tape[it][0]), softness),
            };
            tape.push([value, first, second, third, 0.0]);
        }
        let last = tape.len() - 1;
        tape[last][4] = 1.0;
        for (index, &step) in self.steps.iter().enumerate().rev() {
            let [_, first, second, third, slope] = tape[index];
            match step {
                // A branch that was not taken may have no derivative.
                _ if slope == 0.0 => {}
                Step::Number(_) => {}
                Step::Argument(argument) => add(argument, slope),
                Step::Unary(_, operand) => tape[operand][4] = slope * first,
                Step::Binary(_, left, right) => {
                    (tape[left][4], tape[right][4]) = (slope * first, slope * second)
                }
                Step::Choice([condition, yes, no]) => {
                    (tape[yes][4], tape[no][4], tape[condition][4]) =
                        (slope * first, slope * second, slope * third);
                }
            }
        }
        tape[last][0]
    }
}

fn invalid(expression: &str, problem: &str) -> Error {
    const QUOTED: usize = 60;
    let end = expression.floor_char_boundary(QUOTED);
    Error::invalid(
        format!("the formula `{}{}`", &expression[..end], if end < expression.len() { "..." } else { "" }),
        problem,
    )
}
