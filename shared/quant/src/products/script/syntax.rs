//! From tokens to a script's blocks, statements and expressions.

use super::tokens::{self, Token};
use super::{Fault, Place, fault};

/// Of brackets, branches and signs inside each other.
const MOST_DEPTH: usize = 32;
pub(super) const KEYWORDS: [&str; 13] =
    ["let", "on", "if", "then", "else", "pay", "stop", "knock_in", "and", "or", "not", "true", "false"];
/// From the loosest to the tightest. `not` binds between `and` and the comparisons.
const PRECEDENCE: [&[&str]; 5] =
    [&["or"], &["and"], &["<", "<=", ">", ">=", "==", "!="], &["+", "-"], &["*", "/"]];
const COMPARISONS: usize = 2;

#[derive(Default)]
pub(super) struct Syntax {
    /// Each is a `let`.
    pub state: Vec<Statement>,
    /// Each with its dates.
    pub blocks: Vec<(Expression, Vec<Statement>)>,
    /// Every name that is read or assigned, and every name that a `let` makes.
    pub used: Vec<(String, Place)>,
    pub declared: Vec<String>,
}

pub(super) struct Statement {
    pub place: Place,
    pub action: Action,
}

pub(super) enum Action {
    Let(String, Expression),
    Set(String, Expression),
    Pay(Expression),
    Stop,
    KnockIn,
    If(Expression, Vec<Statement>, Vec<Statement>),
}

pub(super) struct Expression {
    pub place: Place,
    pub form: Form,
}

pub(super) enum Form {
    Literal(Token),
    Truth(bool),
    Name(String),
    List(Vec<Expression>),
    Call(String, Vec<Expression>),
    Entry(Box<[Expression; 2]>),
    Not(Box<Expression>),
    Negative(Box<Expression>),
    /// Operators of one precedence, from left to right.
    Chain(Box<Expression>, Vec<(&'static str, Place, Expression)>),
    Choice(Box<[Expression; 3]>),
}

pub(super) fn parse(text: &str) -> Result<Syntax, Fault> {
    let mut parser = Parser { tokens: tokens::read(text)?, at: 0, depth: 0, syntax: Syntax::default() };
    while *parser.token() != Token::End {
        if parser.takes("on") {
            let block = (parser.expression()?, parser.block()?);
            parser.syntax.blocks.push(block);
        } else if parser.is_at("let") && parser.syntax.blocks.is_empty() {
            let statement = parser.statement()?;
            parser.syntax.state.push(statement);
        } else if !parser.takes(";") {
            return fault(
                parser.place(),
                "a script has its `let`s first, and then blocks such as `on dates { … }`",
            );
        }
    }
    if parser.syntax.blocks.is_empty() {
        fault(0, "the script has no block such as `on maturity { pay S }`")
    } else {
        Ok(parser.syntax)
    }
}

struct Parser {
    tokens: Vec<(Token, Place)>,
    at: usize,
    depth: usize,
    syntax: Syntax,
}

impl Parser {
    fn token(&self) -> &Token {
        &self.tokens[self.at].0
    }

    fn place(&self) -> Place {
        self.tokens[self.at].1
    }

    fn is_at(&self, text: &str) -> bool {
        matches!(self.token(), Token::Word(word) if word == text)
            || matches!(self.token(), Token::Sign(sign) if *sign == text)
    }

    fn takes(&mut self, text: &str) -> bool {
        let is_there = self.is_at(text);
        self.at += usize::from(is_there);
        is_there
    }

    fn expect(&mut self, text: &str) -> Result<(), Fault> {
        let hint = if self.is_at("=") { "; equality is written `==`" } else { "" };
        if self.takes(text) { Ok(()) } else { fault(self.place(), format!("`{text}` is missing here{hint}")) }
    }

    fn name(&mut self, wanted: &str) -> Result<String, Fault> {
        match self.token().clone() {
            Token::Word(word) if !KEYWORDS.contains(&&word[..]) => {
                self.at += 1;
                Ok(word)
            }
            _ => fault(self.place(), format!("{wanted} is missing here")),
        }
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Result<T, Fault> {
        self.depth += 1;
        let parsed = if self.depth > MOST_DEPTH {
            fault(self.place(), format!("this is nested deeper than the limit of {MOST_DEPTH}"))
        } else {
            parse(self)
        };
        self.depth -= 1;
        parsed
    }

    fn block(&mut self) -> Result<Vec<Statement>, Fault> {
        let (opening, mut statements) = (self.place(), Vec::new());
        self.expect("{")?;
        while !self.takes("}") {
            if *self.token() == Token::End || self.is_at("on") {
                return fault(opening, "this `{` is not closed");
            }
            if !self.takes(";") {
                statements.push(self.nested(Self::statement)?);
            }
        }
        Ok(statements)
    }

    fn statement(&mut self) -> Result<Statement, Fault> {
        let place = self.place();
        let action = if self.takes("pay") {
            Action::Pay(self.expression()?)
        } else if self.takes("stop") {
            Action::Stop
        } else if self.takes("knock_in") {
            Action::KnockIn
        } else if self.takes("if") {
            let (condition, then) = (self.expression()?, self.block()?);
            let otherwise = match self.takes("else") {
                true if self.is_at("if") => vec![self.nested(Self::statement)?],
                true => self.block()?,
                false => Vec::new(),
            };
            Action::If(condition, then, otherwise)
        } else if self.takes("let") {
            let name = self.name("a name")?;
            self.expect("=")?;
            self.syntax.declared.push(name.clone());
            Action::Let(name, self.expression()?)
        } else {
            let name = self.name("a statement, such as `pay`, `stop`, `if`, `let` or `name = …`,")?;
            if !self.takes("=") {
                return fault(
                    place,
                    "a statement starts with `pay`, `stop`, `knock_in`, `if`, `let` or `name =`",
                );
            }
            self.syntax.used.push((name.clone(), place));
            Action::Set(name, self.expression()?)
        };
        Ok(Statement { place, action })
    }

    fn expression(&mut self) -> Result<Expression, Fault> {
        self.nested(|parser| parser.chain(0))
    }

    fn chain(&mut self, level: usize) -> Result<Expression, Fault> {
        let place = self.place();
        if level == COMPARISONS && self.takes("not") {
            return Ok(Expression {
                place,
                form: Form::Not(self.nested(|parser| parser.chain(level))?.into()),
            });
        }
        let Some(operators) = PRECEDENCE.get(level) else { return self.operand() };
        let (first, mut rest) = (self.chain(level + 1)?, Vec::new());
        while let Some(&operator) = operators.iter().find(|operator| self.is_at(operator)) {
            let place = self.place();
            self.at += 1;
            rest.push((operator, place, self.chain(level + 1)?));
        }
        Ok(if rest.is_empty() { first } else { Expression { place, form: Form::Chain(first.into(), rest) } })
    }

    fn operand(&mut self) -> Result<Expression, Fault> {
        let place = self.place();
        let form = if self.takes("-") {
            Form::Negative(self.nested(Self::operand)?.into())
        } else if self.takes("(") {
            let inner = self.expression()?;
            self.expect(")")?;
            inner.form
        } else if self.takes("[") {
            Form::List(self.items("]")?)
        } else if self.takes("if") {
            let condition = self.expression()?;
            let then = self.expect("then").and_then(|()| self.expression())?;
            Form::Choice([condition, then, self.expect("else").and_then(|()| self.expression())?].into())
        } else if self.takes("true") {
            Form::Truth(true)
        } else if self.takes("false") {
            Form::Truth(false)
        } else if let literal @ (Token::Number(_) | Token::Date(_) | Token::Text(_)) = self.token().clone() {
            self.at += 1;
            Form::Literal(literal)
        } else {
            let name = self.name("a value")?;
            if self.takes("(") {
                if !super::functions::FUNCTIONS.contains(&&name[..]) {
                    return fault(
                        place,
                        format!(
                            "`{name}` is no function; there are {}",
                            super::functions::FUNCTIONS.join(", ")
                        ),
                    );
                }
                Form::Call(name, self.items(")")?)
            } else {
                self.syntax.used.push((name.clone(), place));
                Form::Name(name)
            }
        };
        if !self.takes("[") {
            return Ok(Expression { place, form });
        }
        let entry = [Expression { place, form }, self.expression()?];
        self.expect("]").map(|()| Expression { place, form: Form::Entry(entry.into()) })
    }

    fn items(&mut self, closing: &str) -> Result<Vec<Expression>, Fault> {
        let mut items = Vec::new();
        while !self.takes(closing) {
            items.push(self.expression()?);
            if !self.takes(",") {
                return self.expect(closing).map(|()| items);
            }
        }
        Ok(items)
    }
}
