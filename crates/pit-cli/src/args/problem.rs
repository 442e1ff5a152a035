//! The arguments that describe a problem.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use pit_front::OBSTACLE_FORMS;

use super::common::{EXAMPLES, count};
use super::input::ColumnArgs;

#[derive(Subcommand)]
#[command(subcommand_value_name = "PROBLEM", subcommand_help_heading = "Problems")]
pub(crate) enum ProblemArgs {
    /// ½⟨Au,u⟩ − ⟨b,u⟩ for the Laplacian on the unit line, square or cube, with a random b
    #[command(after_help = EXAMPLES, allow_negative_numbers = true)]
    Laplace {
        /// Interior points along each axis
        #[arg(long, value_parser = count)]
        n: usize,
        /// 1, 2 or 3
        #[arg(long, default_value_t = 1)]
        dim: usize,
    },
    /// A membrane over an obstacle on [0, 3π] or its square
    #[command(after_help = EXAMPLES, allow_negative_numbers = true)]
    Obstacle {
        /// Interior points along each axis
        #[arg(long, value_parser = count)]
        n: usize,
        /// 1 or 2
        #[arg(long, default_value_t = 1)]
        dim: usize,
        /// The penalty form's weight λ [default: 900]
        #[arg(long, value_name = "X", allow_hyphen_values = true)]
        penalty: Option<f64>,
        /// How the energy and the obstacle are stated
        #[arg(long, value_parser = OBSTACLE_FORMS, default_value = OBSTACLE_FORMS[0])]
        form: String,
        /// The obstacle's heights at the interior points [default: max(0, sin x)]
        #[arg(long, value_name = "FILE")]
        shape: Option<PathBuf>,
    },
    /// ½uᵀAu − bᵀu + l1‖u‖₁ within bounds, for your symmetric matrix
    #[command(after_help = EXAMPLES, allow_negative_numbers = true)]
    Quadratic {
        /// A, as Matrix Market, .npy, .npz, a table or a workbook. - is standard input
        matrix: PathBuf,
        /// b [default: ones]
        #[arg(long, value_name = "FILE")]
        rhs: Option<PathBuf>,
        #[command(flatten)]
        bounds: BoundArgs,
        /// The weight of ‖u‖₁
        #[arg(long, value_name = "X", default_value_t = 0.0, allow_hyphen_values = true)]
        l1: f64,
    },
    /// ‖Xu − y‖²/(2M) + l1‖u‖₁ + l2‖u‖²/2 over M rows
    #[command(after_help = EXAMPLES)]
    Lasso {
        #[command(flatten)]
        data: DataArgs,
        /// Huber's loss in place of squares: a residual beyond DELTA counts only linearly
        #[arg(long, value_name = "DELTA", allow_hyphen_values = true)]
        huber: Option<f64>,
    },
    /// The mean log-loss + l1‖u‖₁ + l2‖u‖²/2; the larger of two labels is +1, and more classes get a model each
    #[command(after_help = EXAMPLES)]
    Logistic(DataArgs),
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct DataArgs {
    /// LIBSVM text; or with --target a table, a workbook or a matrix. - is standard input
    pub(crate) file: PathBuf,
    #[command(flatten)]
    pub(crate) bounds: BoundArgs,
    /// The weight of ‖u‖₁
    #[arg(long, value_name = "X", default_value_t = 0.0, allow_hyphen_values = true)]
    pub(crate) l1: f64,
    /// The weight of ‖u‖²/2
    #[arg(long, value_name = "X", default_value_t = 0.0, allow_hyphen_values = true)]
    pub(crate) l2: f64,
    /// Add an intercept with no penalty and no bounds, last in u
    #[arg(long)]
    pub(crate) intercept: bool,
    /// Divide each column by its standard deviation, so that one penalty suits all. Coefficients keep your units
    #[arg(long, visible_alias = "standardise")]
    pub(crate) standardize: bool,
    #[command(flatten)]
    pub(crate) columns: ColumnArgs,
}

#[derive(Args)]
pub(crate) struct BoundArgs {
    /// The lower bound: one for all, or a file with one for each
    #[arg(long, value_name = "X|FILE", allow_hyphen_values = true)]
    pub(crate) lower: Option<String>,
    /// The upper bound
    #[arg(long, value_name = "X|FILE", allow_hyphen_values = true)]
    pub(crate) upper: Option<String>,
    /// The matrix K of the constraints lower ≤ Ku ≤ upper, with a row for each
    #[arg(long, value_name = "FILE")]
    pub(crate) constraints: Option<PathBuf>,
    /// Their lower side: one for all rows, or a file with one for each
    #[arg(long, value_name = "X|FILE", allow_hyphen_values = true, requires = "constraints")]
    pub(crate) constraint_lower: Option<String>,
    /// Their upper side. Equal sides give an equality
    #[arg(long, value_name = "X|FILE", allow_hyphen_values = true, requires = "constraints")]
    pub(crate) constraint_upper: Option<String>,
}

impl BoundArgs {
    /// Those of its values that may name files.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        let sides = [&self.lower, &self.upper, &self.constraint_lower, &self.constraint_upper];
        sides.into_iter().flatten().map(Path::new).chain(self.constraints.as_deref())
    }
}
