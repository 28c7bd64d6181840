# In a labelled namespace, only the controller may lift the gate or write its annotations.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: fairalloc-guard-gate
spec:
  failurePolicy: Fail
  matchConstraints:
    namespaceSelector:
      matchLabels: {fairalloc/managed: "true"}
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [UPDATE]}
  variables:
    - name: lifts_gate
      expression: >-
        oldObject.spec.?schedulingGates.orValue([]).exists(gate, gate.name == "fairalloc/share")
        && !object.spec.?schedulingGates.orValue([]).exists(gate, gate.name == "fairalloc/share")
    - name: changes_annotations
      expression: >-
        ["fairalloc/node", "fairalloc/let-go"].exists(key,
          object.metadata.?annotations[?key].orValue("")
          != oldObject.metadata.?annotations[?key].orValue(""))
    - name: may_lift
      expression: >-
        authorizer.group("fairalloc").resource("gates").namespace(request.namespace)
          .check("lift").allowed()
  validations:
    - expression: "!variables.lifts_gate || variables.may_lift"
      reason: Forbidden
      message: >-
        only the fairalloc controller may lift the gate fairalloc/share;
        the pod's condition fairalloc/Waiting.* says why it waits
    - expression: "!variables.changes_annotations || variables.may_lift"
      reason: Forbidden
      message: >-
        only the fairalloc controller may change the annotations fairalloc/node and fairalloc/let-go
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: fairalloc-guard-gate
spec:
  policyName: fairalloc-guard-gate
  validationActions: [Deny]
