# Puts the gate on each new pod of a labelled namespace. It needs Kubernetes 1.36 or later.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicy
metadata:
  name: fairalloc-add-gate
spec:
  failurePolicy: Fail
  reinvocationPolicy: IfNeeded  # a webhook may yet replace the list of gates
  matchConstraints:
    namespaceSelector:
      matchLabels: {fairalloc/managed: "true"}
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
  matchConditions:
    - name: not-a-system-namespace
      expression: >-
        !request.namespace.startsWith("kube-") && request.namespace != "fairalloc-system"
  variables:
    - name: is_exempt
      expression: >-
        object.spec.?nodeName.orValue("") != ""
        || object.spec.?schedulerName.orValue("default-scheduler") != "default-scheduler"
        || object.metadata.?ownerReferences.orValue([]).exists(owner, owner.kind == "DaemonSet")
  mutations:
    - patchType: ApplyConfiguration  # a merge, which keeps the pod's other gates
      applyConfiguration:
        expression: >-
          variables.is_exempt ? Object{} : Object{
            spec: Object.spec{
              schedulingGates: [Object.spec.schedulingGates{name: "fairalloc/share"}]
            }
          }
    # A pod made from a copy of an old one would seem to have been given a node already.
    - patchType: JSONPatch
      jsonPatch:
        expression: >-
          ["fairalloc/node", "fairalloc/let-go"]
            .filter(key, object.metadata.?annotations[?key].hasValue())
            .map(key, JSONPatch{
              op: "remove", path: "/metadata/annotations/" + jsonpatch.escapeKey(key)
            })
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicyBinding
metadata:
  name: fairalloc-add-gate
spec:
  policyName: fairalloc-add-gate
