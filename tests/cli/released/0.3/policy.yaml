mechanism: drf
whole_tasks: true
reserve: true
keepInPlace: true
