{mechanism: hybrid, objective: utilization, wholeTasks: true}
