//! Arithmetic in GF(256) with the polynomial 0x11D, where adding is XOR.

const POLYNOMIAL: u16 = 0x11d;
/// The elements other than zero, which are all powers of two.
pub const ORDER: usize = 255;

const POWERS: [u8; ORDER] = {
    let mut powers = [0; ORDER];
    let mut power = 1_u16;
    let mut exponent = 0;
    while exponent < ORDER {
        powers[exponent] = power as u8;
        power <<= 1;
        if power > 0xff {
            power ^= POLYNOMIAL;
        }
        exponent += 1;
    }
    powers
};

const LOGARITHMS: [usize; 256] = {
    let mut logarithms = [0; 256];
    let mut exponent = 0;
    while exponent < ORDER {
        logarithms[POWERS[exponent] as usize] = exponent;
        exponent += 1;
    }
    logarithms
};

pub fn power_of_two(exponent: usize) -> u8 {
    POWERS[exponent % ORDER]
}

/// The weight of the value at `known` in the value at `wanted`, for the polynomial through `points`.
/// All of these must differ, but that `known` is one of the points.
pub fn lagrange_weight(points: &[u8], known: u8, wanted: u8) -> u8 {
    let logarithm = |value: u8| LOGARITHMS[usize::from(value)];
    let others = points.iter().filter(|&&point| point != known);
    power_of_two(others.map(|&point| ORDER + logarithm(wanted ^ point) - logarithm(known ^ point)).sum())
}

/// Adds `bytes` times a weight that is not zero.
pub fn add_multiple(sum: &mut [u8], bytes: &[u8], weight: u8) {
    let exponent = LOGARITHMS[usize::from(weight)];
    let products: [u8; 256] =
        std::array::from_fn(|byte| if byte == 0 { 0 } else { power_of_two(exponent + LOGARITHMS[byte]) });
    sum.iter_mut().zip(bytes).for_each(|(sum, &byte)| *sum ^= products[usize::from(byte)]);
}
