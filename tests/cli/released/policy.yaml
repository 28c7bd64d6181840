mechanism: MECHANISM_FAMILY
score:
  coefficients:
    cpu: 1.25
    memory: 0.0
  default_coefficient: 0.5
  exponent: 2
  dominant: 1.0e-05
