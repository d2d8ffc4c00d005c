//! European options under the Heston model, by Fourier integration.
