apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - config.yaml
  - crawl-job.yaml
  - refresh-cronjob.yaml
  - service.yaml
images:
  - name: xmlseek
    newName: registry.example.org/xmlseek
    newTag: 0.1.0
