# Set the store and the seeds here, and the image in kustomization.yaml. Then:
#   kubectl create secret generic xmlseek --from-literal=XMLSEEK_TOKEN=... \
#     --from-literal=AWS_ACCESS_KEY_ID=... --from-literal=AWS_SECRET_ACCESS_KEY=...
#   kubectl apply -k deploy/kubernetes
# The service starts once there is an index. To have it as soon as the crawl has ended:
#   kubectl create job xmlseek-first --from=cronjob/xmlseek-refresh
apiVersion: v1
kind: ConfigMap
metadata:
  name: xmlseek
data:
  XMLSEEK_STORE: s3://my-bucket/xmlseek
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: xmlseek-seeds
data:
  seeds.txt: |
    https://example.org/data/
