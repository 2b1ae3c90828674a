//! Reading a named R list. Every read is checked, so a damaged object is an error, not a crash.

use covchol_core::linalg::matrix::View;
use covchol_core::linalg::sparse::Lines;
use covchol_core::model::{ArLowRank, Band};
use covchol_core::{Error, Factor, Model, Result};
use extendr_api::prelude::{Attributes, Conversions, Rinternals, Robj};

/// The fields of one list, without those that are `NULL`.
pub struct Request {
    fields: Vec<(String, Robj)>,
}

fn invalid(name: &str, expected: &str) -> Error {
    Error::Invalid(format!("The field `{name}` is damaged: it must be {expected}."))
}

impl Request {
    pub fn new(list: &Robj) -> Result<Self> {
        let list = list.as_list().ok_or_else(|| invalid("request", "a list"))?;
        let present = list.iter().filter(|(_, value)| !value.is_null());
        Ok(Self { fields: present.map(|(name, value)| (name.to_owned(), value)).collect() })
    }

    fn read<'a, T>(
        &'a self,
        name: &str,
        expected: &str,
        convert: impl FnOnce(&'a Robj) -> Option<T>,
    ) -> Result<T> {
        let field = self.fields.iter().find(|(key, _)| key == name);
        field.and_then(|(_, value)| convert(value)).ok_or_else(|| invalid(name, expected))
    }

    /// `read(self, name)`, or `None` when the field is absent.
    pub fn optional<'a, T>(
        &'a self,
        name: &str,
        read: impl FnOnce(&'a Self, &str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.fields.iter().any(|(key, _)| key == name).then(|| read(self, name)).transpose()
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        self.read(name, "TRUE or FALSE", Robj::as_bool)
    }

    pub fn text(&self, name: &str) -> Result<&str> {
        self.read(name, "a string", |value| value.as_str())
    }

    /// One double or integer.
    pub fn number(&self, name: &str) -> Result<f64> {
        self.read(name, "a number", |value| value.as_real().or(value.as_integer().map(f64::from)))
    }

    pub fn count(&self, name: &str) -> Result<usize> {
        let number = self.number(name)?;
        let whole = number >= 0.0 && number.fract() == 0.0;
        whole.then_some(number as usize).ok_or_else(|| invalid(name, "a count"))
    }

    /// A double vector, borrowed from R.
    pub fn reals(&self, name: &str) -> Result<&[f64]> {
        self.read(name, "a double vector", Robj::as_real_slice)
    }

    /// A double vector of counts.
    pub fn counts(&self, name: &str) -> Result<Vec<usize>> {
        Ok(self.reals(name)?.iter().map(|&count| count as usize).collect())
    }

    /// An integer vector with values in `1..=bound`, shifted to start from zero.
    pub fn indices(&self, name: &str, bound: usize) -> Result<Vec<usize>> {
        self.read(name, "an integer vector of valid indices", |value| {
            let indices = value.as_integer_slice()?;
            let shift = |&at: &i32| (at >= 1 && at as usize <= bound).then(|| at as usize - 1);
            indices.iter().map(shift).collect()
        })
    }

    /// A double matrix, borrowed from R.
    pub fn matrix(&self, name: &str) -> Result<View<'_>> {
        self.read(name, "a double matrix", |value| {
            let shape = value.get_attrib("dim")?.as_integer_vector()?;
            let &[rows, cols] = shape.as_slice() else { return None };
            Some(View::new(value.as_real_slice()?, rows as usize, cols as usize))
        })
    }

    /// A named list inside this one.
    pub fn child(&self, name: &str) -> Result<Self> {
        Self::new(self.read(name, "a list", Some)?)
    }

    /// A list of named lists.
    pub fn children(&self, name: &str) -> Result<Vec<Self>> {
        self.read(name, "a list", Robj::as_list)?.values().map(|item| Self::new(&item)).collect()
    }

    /// The fields `row`, `column` and `value`, as the columns of a matrix of `size` variables.
    pub fn triplets(&self, size: usize) -> Result<Lines> {
        let (rows, columns) = (self.indices("row", size)?, self.indices("column", size)?);
        let values = self.reals("value")?;
        let entries = rows.iter().zip(&columns).zip(values).map(|((&i, &j), &value)| (i, j, value));
        Lines::from_triplets(size, entries)
            .filter(|_| rows.len() == values.len() && columns.len() == values.len())
            .ok_or_else(|| invalid("row", "sorted entries below the diagonal"))
    }

    /// A list whose field `kind` says what the others are.
    pub fn model(&self, name: &str) -> Result<Model> {
        let fields = self.child(name)?;
        match fields.text("kind")? {
            "ar_lowrank" => {
                let (band, directions) = (fields.matrix("band")?, fields.matrix("directions")?);
                let (gains, lags) = (fields.reals("gains")?.to_vec(), fields.counts("lags")?);
                if (directions.rows(), directions.cols()) != (gains.len(), band.cols()) {
                    return Err(invalid("directions", "a matrix that matches `band` and `gains`"));
                }
                let band = Band::from_diagonals(&lags, band)
                    .ok_or_else(|| invalid("lags", "the lag of each row of `band`"))?;
                Ok(Model::ArLowRank(ArLowRank::new(band, directions.to_matrix(), gains)))
            }
            "sparse" => self.factor(name).map(Model::Sparse),
            _ => Err(invalid("kind", "the name of a kind of model")),
        }
    }

    /// A `list(diagonal, row, column, value)`.
    pub fn factor(&self, name: &str) -> Result<Factor> {
        let fields = self.child(name)?;
        let diagonal = fields.reals("diagonal")?;
        Ok(Factor::from_columns(diagonal.to_vec(), fields.triplets(diagonal.len())?))
    }
}
