# Tests on a real node. They need Linux and root, and install what else they need.

E2E := $(CURDIR)/bin/e2e
# For example: make e2e E2E_RUN=TestInstalledChart/sdks
E2E_RUN ?= TestInstalledChart|TestAlertRules
ON_NODE = cd test/e2e && ../../hack/sealed-node.sh $(E2E) workload:e2e $(E2E)/e2e.test -test.v -test.timeout 40m \
	-chart $(E2E)/$(notdir $(CHART_PACKAGE)) -cli $(CURDIR)/bin/linux-$$(go env GOHOSTARCH)/ramjet

.PHONY: e2e faults-node e2e-build

e2e: e2e-build ## Install the packaged chart on a real node and run real SDK pods (Linux, root)
	@$(ON_NODE) -test.run '$(E2E_RUN)'
	hack/check-go-install.sh

faults-node: e2e-build ## The part of faults that runs on a real node (Linux, root; FAULTS=short)
	@$(ON_NODE) -test.run '^TestFaults$$' $(if $(filter short,$(FAULTS)),-test.short)

e2e-build:
	@hack/e2e-packages.sh
	@hack/tool.sh etcd kube-apiserver kube-controller-manager kube-scheduler kube-proxy kubelet kubectl helm
	@rm -f $(E2E)/*.tar
	@$(MAKE) --no-print-directory chart images DIST=$(E2E) ARCHES=$$(go env GOHOSTARCH)
	@$(GOBUILD) -tags e2e -o $(E2E)/workload ./test/e2e/workload
	@hack/e2e-image.sh $(E2E) $(E2E)/workload.tar
	@CGO_ENABLED=0 go test -c -trimpath -tags e2e -o $(E2E)/e2e.test ./test/e2e
