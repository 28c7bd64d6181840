{ml: {train: 2, prepare: 5}, web: 7}
