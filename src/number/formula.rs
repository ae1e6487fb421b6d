//! Formulas with operators, for every number type.

/// Evaluates a formula of `+`, `-`, `*`, `/` and brackets in any [`Field`](super::Field), in the usual order.
///
/// Operands are borrowed. Rust's own operators would need a clone of each in generic code, and those of
/// `BigRational` reduce with a gcd that is ten times slower than ours. There is no unary minus.
macro_rules! calc {
    // Splits at + and −. The first bracket holds what is summed so far, with the operation that follows it.
    (@sum $done:tt [$($term:tt)+] + $($rest:tt)+) => {
        calc!(@sum [calc!(@apply $done calc!(@product [] [] $($term)+)), plus] [] $($rest)+)
    };
    (@sum $done:tt [$($term:tt)+] - $($rest:tt)+) => {
        calc!(@sum [calc!(@apply $done calc!(@product [] [] $($term)+)), minus] [] $($rest)+)
    };
    (@sum $done:tt [$($term:tt)*] $next:tt $($rest:tt)*) => { calc!(@sum $done [$($term)* $next] $($rest)*) };
    (@sum $done:tt [$($term:tt)+]) => { calc!(@apply $done calc!(@product [] [] $($term)+)) };

    // Splits one term at * and /, likewise.
    (@product $done:tt [$($factor:tt)+] * $($rest:tt)+) => {
        calc!(@product [calc!(@apply $done calc!(@factor $($factor)+)), times] [] $($rest)+)
    };
    (@product $done:tt [$($factor:tt)+] / $($rest:tt)+) => {
        calc!(@product [calc!(@apply $done calc!(@factor $($factor)+)), over] [] $($rest)+)
    };
    (@product $done:tt [$($factor:tt)*] $next:tt $($rest:tt)*) => {
        calc!(@product $done [$($factor)* $next] $($rest)*)
    };
    (@product $done:tt [$($factor:tt)+]) => { calc!(@apply $done calc!(@factor $($factor)+)) };

    (@factor ($($inner:tt)+)) => { calc!($($inner)+) };
    (@factor $($operand:tt)+) => { $($operand)+ };
    (@apply [] $right:expr) => { $right };
    (@apply [$left:expr, $operation:ident] $right:expr) => { $left.$operation(&$right) };

    ($($formula:tt)+) => { calc!(@sum [] [] $($formula)+) };
}

#[cfg(test)]
mod tests {
    use crate::number::Field;

    #[test]
    fn a_formula_has_the_value_that_rust_gives_it() {
        let (a, b, c, d) = (7.0, [3.0, 2.0], &0.5, 11.0f64);
        assert_eq!(
            calc!(a - b[0] - b[1] * c / d + a),
            a - b[0] - b[1] * c / d + a
        );
        assert_eq!(
            calc!(a / (b[0] - (c + d)) / d.sqrt()),
            a / (b[0] - (c + d)) / d.sqrt()
        );
    }
}
